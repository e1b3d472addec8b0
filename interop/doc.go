// Package interop holds the tests that run the built program against software
// that we did not write. They have the build tag interop: run "make interop".
//
// Some peers bind every address, so the tests run only in a network namespace
// of their own. The peers' configurations are in configs/peers.
package interop
