package mcptt

import (
	"context"

	"github.com/tetraphone/tetraphone/internal/signalling/sipstack"
)

// Endpoint is a SIP endpoint that decodes MCPTT's bodies and explains its warnings.
type Endpoint struct{ *sipstack.Endpoint }

// Listen is [sipstack.Listen] for an MCPTT client or server.
func Listen(config sipstack.Config) (Endpoint, error) {
	config.Accept, config.Explain = []string{TypeInfo}, Explain
	config.CheckBody = func(parts sipstack.Parts) error {
		_, err := decode(parts)
		return err
	}
	endpoint, err := sipstack.Listen(config)
	return Endpoint{endpoint}, err
}

// Response is the 2xx response to an INVITE, with its body decoded.
type Response struct {
	*sipstack.Response
	Body Body
}

// Invite is [sipstack.Endpoint.Invite], and hangs up if the answer cannot be decoded.
func (e Endpoint) Invite(ctx context.Context, out sipstack.Outgoing, progress func(*sipstack.Response)) (*sipstack.Dialog, *Response, error) {
	d, response, err := e.Endpoint.Invite(ctx, out, progress)
	if err != nil {
		return nil, nil, err
	}
	body, err := decode(response.Body)
	if err != nil {
		return nil, nil, d.RejectAnswer(response, err)
	}
	return d, &Response{response, body}, nil
}

// Request is a request that we have received, with its body decoded.
type Request struct {
	*sipstack.Request
	Body Body
}

// Decoding returns a handler that passes each request on to handle, or refuses
// it with 400 if its body cannot be decoded.
func Decoding(handle func(*Request)) func(*sipstack.Request) {
	return func(request *sipstack.Request) {
		body, err := decode(request.Body)
		if err != nil {
			request.RejectBody(err)
			return
		}
		handle(&Request{request, body})
	}
}

// Accept is [sipstack.Request.Accept], with the ACK's body decoded.
func (r *Request) Accept(user sipstack.User, answer sipstack.Message) (*sipstack.Dialog, Body, error) {
	d, ack, err := r.Request.Accept(user, answer)
	return d, r.decodeAck(ack), err
}

// Confirm is [sipstack.Request.Confirm], with the ACK's body decoded.
func (r *Request) Confirm(answer sipstack.Message) (Body, error) {
	ack, err := r.Request.Confirm(answer)
	return r.decodeAck(ack), err
}

func (r *Request) decodeAck(ack sipstack.Parts) Body {
	body, err := decode(ack)
	if err != nil {
		r.RejectBody(err)
	}
	return body
}
