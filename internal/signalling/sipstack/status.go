package sipstack

import (
	"errors"
	"fmt"
	"strings"
	"time"
)

// Status is a response's code (RFC 3261 §21).
type Status int

// The statuses that the product sends or acts on.
const (
	Trying                 Status = 100
	Ringing                Status = 180
	SessionProgress        Status = 183
	OK                     Status = 200
	BadRequest             Status = 400
	Unauthorized           Status = 401
	Forbidden              Status = 403
	NotFound               Status = 404
	MethodNotAllowed       Status = 405
	ProxyAuthRequired      Status = 407
	RequestTimeout         Status = 408
	ConditionFailed        Status = 412
	UnsupportedMediaType   Status = 415
	BadExtension           Status = 420
	SessionIntervalSmall   Status = 422
	IntervalTooBrief       Status = 423
	TemporarilyUnavailable Status = 480
	NoSuchCall             Status = 481
	LoopDetected           Status = 482
	BusyHere               Status = 486
	RequestTerminated      Status = 487
	NotAcceptableHere      Status = 488
	BadEvent               Status = 489
	RequestPending         Status = 491
	ServerError            Status = 500
	ServiceUnavailable     Status = 503
	Decline                Status = 603
)

var phrases = map[Status]string{
	Trying: "Trying", Ringing: "Ringing", SessionProgress: "Session Progress", OK: "OK",
	BadRequest: "Bad Request", Unauthorized: "Unauthorized", Forbidden: "Forbidden", NotFound: "Not Found",
	MethodNotAllowed: "Method Not Allowed", ProxyAuthRequired: "Proxy Authentication Required",
	RequestTimeout: "Request Timeout", ConditionFailed: "Conditional Request Failed",
	UnsupportedMediaType: "Unsupported Media Type", BadExtension: "Bad Extension",
	SessionIntervalSmall: "Session Interval Too Small", IntervalTooBrief: "Interval Too Brief",
	TemporarilyUnavailable: "Temporarily Unavailable", NoSuchCall: "Call/Transaction Does Not Exist",
	LoopDetected: "Loop Detected", BusyHere: "Busy Here", RequestTerminated: "Request Terminated", NotAcceptableHere: "Not Acceptable Here",
	BadEvent: "Bad Event", RequestPending: "Request Pending", ServerError: "Server Internal Error",
	ServiceUnavailable: "Service Unavailable", Decline: "Decline",
}

// Phrase returns the status's usual reason phrase.
func (s Status) Phrase() string {
	if phrase, ok := phrases[s]; ok {
		return phrase
	}
	return "Refused"
}

func (s Status) isFinal() bool   { return s >= OK }
func (s Status) isSuccess() bool { return s/100 == 2 }

// The ways in which a request or dialog ends without a response that says why.
var (
	// ErrNoResponse is wrapped by the error for a request that timed out or could not be sent.
	ErrNoResponse = errors.New("no response")
	// ErrCancelled means that the caller gave up before the answer.
	ErrCancelled = errors.New("the caller hung up before the call was answered")
	// ErrEnded means that the dialog is over.
	ErrEnded = errors.New("the call has ended")
	// ErrNoAck means that the peer never confirmed our answer.
	ErrNoAck = errors.New("the peer never acknowledged our answer; check that it can reach our Contact address")
	// ErrExpired means that the session timer ran out (RFC 4028 §10).
	ErrExpired = errors.New("the session was not refreshed in time; the peer or the path to it is down")
)

// Response is a response to our request.
type Response struct {
	Status Status
	Phrase string
	// Contacts has several entries only for REGISTER and redirections.
	Contacts []Contact
	// Flow is where the request was sent.
	Flow    Flow
	Headers Headers
	Body    Parts

	explain func(Warning) string
	// unanswered says why its challenge was not answered, unless the password was refused.
	unanswered string
	bodyErr    error
	to         party
	routes     []URI // from Record-Route, nearest first
}

// Contact returns the first contact, or the zero value.
func (r *Response) Contact() Contact { return first(r.Contacts) }

// Warnings returns what the Warning fields say.
func (r *Response) Warnings() []Warning {
	return ParseWarnings(strings.Join(r.Headers.All("Warning"), ", "))
}

func first[T any](items []T) (item T) {
	if len(items) > 0 {
		return items[0]
	}
	return item
}

// Refusal is the error for a final response other than 2xx.
type Refusal struct{ *Response } //nolint:errname // it reads better where it is used

// Error gives the status and what the warnings say.
func (r Refusal) Error() string {
	text := fmt.Sprintf("%d %s", r.Status, oneLine(r.Phrase))
	var reasons []string
	for _, warning := range r.Warnings() {
		reasons = append(reasons, r.explain(warning))
	}
	if r.unanswered != "" {
		reasons = append(reasons, r.unanswered)
	}
	if len(reasons) == 0 && (r.Status == Unauthorized || r.Status == ProxyAuthRequired) {
		reasons = []string{"check the user name and the password (TETRAPHONE_PASSWORD)"}
	}
	if len(reasons) == 0 {
		return text
	}
	return text + ": " + strings.Join(reasons, "; ")
}

// retryAfter returns how long a refusal asks us to wait, if it does.
func retryAfter(err error) (time.Duration, bool) {
	if refusal, ok := errors.AsType[Refusal](err); ok {
		return refusal.Headers.Seconds("Retry-After")
	}
	return 0, false
}

// StatusOf returns the status with which err says a request was refused, or zero.
func StatusOf(err error) Status {
	if refusal, ok := errors.AsType[Refusal](err); ok {
		return refusal.Status
	}
	return 0
}
