package phone

// commandQueue keeps slow commands in order, so that a hold cannot overtake its
// resume. It is closed when the latest is done, and nil at first.
type commandQueue <-chan struct{}

// enqueue is run, once all that came before in a queue is done.
func (p *Phone) enqueue(q *commandQueue, action Action, f func() error) {
	previous, done := *q, make(chan struct{})
	*q = done
	p.run(action, func() error {
		defer close(done)
		if previous != nil {
			<-previous
		}
		return f()
	})
}
