// Package cluster schedules queries over workers that cache segments of data.
//
// A segment is an immutable run of bytes in a [Store]. A query names the
// segments it needs, and a [Handler] answers it on the [Worker] that has them or
// fetches them. A [Coordinator] picks that worker by a [policy.Policy], which
// trades cache hits against even load:
//
//	Do ──► Coordinator ──► Worker: queue ──► cache ──► Handler
//	         │    ▲           │                │ miss
//	    Pick ▼    │ Done      │                ▼
//	         Policy ◄── Report┘              Store
//
// [NewLocal] runs all of it in one process. Package cluster/rpc puts the same
// Coordinator and Worker on different machines.
//
// # Guarantees
//
//   - A worker holds at most its cache plus its bytes in flight. A segment too
//     large for the cache is served, and evicts nothing.
//   - Concurrent misses of a segment on a worker share one read of the store.
//   - A full queue answers [ErrOverloaded] at once.
//   - Workers can be added, drained and removed under load. A query whose worker
//     goes away is run again on another, so handlers must be safe to repeat.
//   - A panic in a handler or a store fails that query alone, with a [PanicError].
//   - Workers never forward, so coordinators that disagree on the membership
//     cost cache hits and nothing else.
//
// # Changing data
//
// A cached segment is never checked against the store again. If an object is
// overwritten, a query sees its old bytes or its new ones, never a mix, and which
// of them depends on the worker. So put a version or a content hash in each id,
// and let the old ids age out of the caches.
package cluster
