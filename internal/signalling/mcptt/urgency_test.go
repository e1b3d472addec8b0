package mcptt

import "testing"

func TestAChangeOfUrgencyIsReadAsWritten(t *testing.T) {
	for from := range Emergency + 1 {
		for to := range Emergency + 1 {
			var told, asked Info
			told.ChangeUrgency(from, to)
			asked.RequestUrgency(from, to)
			if from.After(&told) != to || from.After(&asked) != to {
				t.Errorf("from %v to %v: a server writes %+v, and a client %+v", from, to, told, asked)
			}
		}
	}
}

func TestFromImminentPerilToEmergency(t *testing.T) {
	var told, asked Info
	told.ChangeUrgency(ImminentPeril, Emergency)
	asked.RequestUrgency(ImminentPeril, Emergency)
	if told != (Info{Emergency: True, ImminentPeril: False}) || asked != (Info{Emergency: True, Alert: False}) {
		t.Errorf("a server writes %+v, and a client %+v", told, asked)
	}
}
