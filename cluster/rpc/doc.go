// Package rpc joins a [cluster.Coordinator] to workers on other machines, over gRPC.
//
//	Coordinator ──► Client ══ gRPC ══► Server ──► Worker
//	     ▲            ▲
//	     └─── Pool ───┘ ◄── discovery.Source
//
// A [Server] serves any [cluster.Backend], and a [Client] is one. A [Pool] makes a
// client for each worker that a source finds, and keeps the healthy ones in a
// coordinator. [Codecs] turn queries and results into bytes. The protocol is in
// internal/wire/worker.proto.
//
// # What crosses
//
// A call's deadline and cancellation reach the handler and the store. The whole
// Report comes back, so a policy learns as much as it does in one process. An
// error keeps its text, and still matches the errors of package cluster, of package
// context, and fs.ErrNotExist, fs.ErrInvalid and fs.ErrPermission. A
// [cluster.PanicError] keeps its stack, and its Value becomes a string.
//
// # Memory
//
// A result is sent in pieces, straight from the slices that its codec returns, and
// a [cluster.Worker] counts the query's segments as in use until it has gone. So a
// result that is a part of a segment costs the worker no copy. The client gathers
// the pieces in one allocation, which a [Budget] can refuse, or in the buffer
// of [WithBuffer].
//
// # Direct connections
//
// gRPC copies each byte three times, and passes each call among several goroutines.
// If both ends set Direct, a call instead has a connection to itself, on the same
// port: a result goes from the cache to the socket, and from the socket to its
// place. A client keeps up to 64 of them, and closes one within 30 seconds of its
// last use. gRPC carries the health checks, the calls beyond those 64, and every
// call to a server that admits none.
//
// # Failure
//
// A worker that dies fails its calls at once with [cluster.ErrUnavailable], and the
// coordinator retries them. One that freezes, or is cut off, says nothing at all:
// the pool notices the silence and fails its calls in the same way. Health checks
// do not wait in a worker's queue, so slow queries never look like silence.
package rpc
