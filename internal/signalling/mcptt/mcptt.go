// Package mcptt is the SIP vocabulary of MCPTT call control (3GPP TS 24.379):
// message bodies, header values and warning codes, for client and server alike.
//
// [Endpoint] puts it on top of the SIP stack; the rest does no I/O. It writes
// what the schemas ask for and reads what senders really write:
// parts and elements in any order, any
// namespace prefix, and values without their wrapper. Identities that it
// returns are text without control characters; whether they are
// valid URIs is for the caller to check.
//
// An error from [ParseBody] is fit to be the cause in a 400 response.
package mcptt

// MaxXMLDepth is how deep XML elements may nest. Real bodies are six deep.
const MaxXMLDepth = 16
