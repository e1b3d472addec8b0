package ua

// Warn emits an event, as something from the network would.
func (a *Agent) Warn(text string) { a.emit(nil, Warning{text}) }
