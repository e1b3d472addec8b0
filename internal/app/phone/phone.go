// Package phone is the softphone behind its two faces, the terminal and
// --json: an agent, a microphone and a speaker, and which call the button talks in.
package phone

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/tetraphone/tetraphone/internal/appkit/console"
	"github.com/tetraphone/tetraphone/internal/appkit/headless"
	"github.com/tetraphone/tetraphone/internal/speech/soundcard"
	"github.com/tetraphone/tetraphone/ua"
)

const maxHistory = 200

// Contact is someone to call by name.
type Contact struct {
	Name, Address string
	IsGroup       bool
}

// Config sets up a [Phone].
type Config struct {
	// Agent's OnEvent, if set, is told of each event too.
	Agent  ua.Config
	Script headless.Script

	Input, Output         soundcard.Opener
	InputGain, OutputGain float64
	Contacts              []Contact
	// Print is told what happens. It must be safe for concurrent use, and not call the phone.
	Print func(console.Line)
	// Describe puts an event into words. The default is [console.Describe].
	Describe func(ua.Event) console.Line
}

// Phone is a running softphone. It is safe for concurrent use, and none of its
// methods but Close waits for the network.
type Phone struct {
	config     Config
	agent      *ua.Agent
	microphone *soundcard.Microphone
	speaker    *soundcard.Speaker
	life       context.Context
	end        context.CancelFunc
	tasks      sync.WaitGroup

	mu       sync.Mutex
	calls    []*callState // the oldest first
	selected *callState
	button   *press // nil unless it is down
	service  Service
	alerts   []Alarm
	alarm    *soundcard.Playback
	history  []Past

	talking, affiliating, alerting commandQueue
}

// New opens the devices and starts the agent. A missing device is only reported.
func New(config Config) (*Phone, error) {
	p := &Phone{config: config}
	if config.Describe == nil {
		p.config.Describe = console.Describe
	}
	p.service = Service{HasRegistrar: config.Agent.SIP.Registrar != "", HasServer: config.Agent.Service.Server != ""}
	for _, group := range config.Agent.Service.Groups {
		p.config.Contacts = append(slices.Clip(p.config.Contacts), Contact{Name: shortName(group), Address: group, IsGroup: true})
	}
	p.life, p.end = context.WithCancel(context.Background())
	p.microphone = soundcard.OpenMicrophone(config.Input, p.deviceReporter("microphone"))
	p.speaker = soundcard.OpenSpeaker(config.Output, p.deviceReporter("speaker"))
	p.microphone.SetGain(config.InputGain)
	p.speaker.SetGain(config.OutputGain)

	agentConfig := config.Agent
	agentConfig.OnEvent = p.onEvent
	p.mu.Lock() // which holds back the first event
	defer p.mu.Unlock()
	var err error
	if p.agent, err = ua.New(agentConfig); err != nil {
		p.end()
		p.microphone.Close()
		p.speaker.Close()
		return nil, err
	}
	return p, nil
}

// Agent returns the phone's agent.
func (p *Phone) Agent() *ua.Agent { return p.agent }

// Start says how the devices stand, and connects to the network.
func (p *Phone) Start() {
	p.deviceReporter("microphone")(p.microphone.Status())
	p.deviceReporter("speaker")(p.speaker.Status())
	p.tasks.Go(func() { _ = p.agent.Connect(p.life) }) // each failure is an event too
}

func (p *Phone) deviceReporter(role string) func(soundcard.Status) {
	return func(status soundcard.Status) {
		line := console.Line{Event: "device", Text: role + ": " + status.Device, Fields: []slog.Attr{slog.String("role", role), slog.String("name", status.Device)}}
		if status.Err != nil {
			line.Text, line.Trouble = "no "+role+": "+status.Err.Error(), true
			line.Fields = append(line.Fields, slog.String("error", status.Err.Error()))
		}
		p.config.Print(line)
	}
}

// run does something slow in the background, and reports its failure.
func (p *Phone) run(action Action, f func() error) {
	p.tasks.Go(func() {
		if err := f(); err != nil && p.life.Err() == nil {
			p.config.Print(Failure(action, err))
		}
	})
}

// FailureEvent names the lines of [Failure].
const FailureEvent = "command_failed"

// Failure returns the line for a command that failed.
func Failure(action Action, err error) console.Line {
	return console.Line{Event: FailureEvent, Text: err.Error(), Trouble: true, Fields: []slog.Attr{
		slog.String("command", string(action)), slog.String("error", err.Error()),
	}}
}

// Close hangs up, unregisters and frees the devices.
func (p *Phone) Close(ctx context.Context) {
	p.mu.Lock() // so that no command is half begun
	p.end()
	p.mu.Unlock()
	p.agent.Close(ctx)
	p.tasks.Wait()
	p.microphone.Close()
	p.speaker.Close()
}

// Past is a call that has ended.
type Past struct {
	At time.Time
	ua.CallInfo
	Outcome Outcome
	Err     error
}

// Outcome is how a call went.
type Outcome string

// The outcomes. A call that rang here was Missed unless the user Declined it.
// One that we gave up before the answer was Cancelled.
const (
	Completed Outcome = "completed"
	Missed    Outcome = "missed"
	Declined  Outcome = "declined"
	Cancelled Outcome = "cancelled"
	Failed    Outcome = "failed"
)
