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
//   - A worker holds at most its cache plus its bytes in flight, if its store
//     can tell sizes; see [WorkerConfig] for one that cannot. A segment too large
//     for the cache is served, and evicts nothing.
//   - By default, a scan displaces at most a quarter of a cache.
//   - Concurrent misses of a segment on a worker share one read of the store.
//   - A full queue answers [ErrOverloaded] at once.
//   - Workers can be added, drained and removed under load. A query whose worker
//     goes away is run again on another, so handlers must be safe to repeat.
//   - A panic in a handler or a store fails that query alone, with a [PanicError].
//   - Workers never forward, so coordinators that disagree on the membership
//     cost cache hits and nothing else.
//
// # Faults
//
// These hold under every policy. A holder is a worker that has reported all of a
// query's segments to be in its cache, which one of the first release never does.
//
//	what happens                      what is done
//	a call to the store is slow       the worker makes it again (a hedge)
//	... and there is a holder         the query goes there, and the read goes on
//	the store fails                   a holder is asked, or any worker after a pause
//	the store refuses (ErrPermission) one other worker is asked
//	a segment is missing              a holder is asked, but the store is not again
//	a worker is unavailable           another is asked
//	a worker fails at once            the policy sees it as busy for a usual query's time
//
// A worker that fails three queries in a row that others then answer is set aside,
// and named in [MemberStats] and the log. It gets a query on trial at most once a
// second, and returns when it answers one. Missing segments are counted, but are
// no fault of a worker's; nor are queries that their callers give up on.
//
// # Changing data
//
// A cached segment is never checked against the store again. If an object is
// overwritten, a query sees its old bytes or its new ones, never a mix, and which
// of them depends on the worker. So put a version or a content hash in each id,
// and let the old ids age out of the caches.
package cluster
