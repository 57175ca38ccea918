// Package object reads named objects that change through a cluster whose
// segments do not.
//
// # Terms
//
//   - An object has a key, such as "orders/2024.parquet", and may be overwritten.
//   - A version is one content of an object. Its ETag names it.
//   - A page is a fixed-size part of one version, so it never changes. It is an
//     ordinary segment, which any policy places and any worker caches.
//   - A belief is what a [Cache] last heard of a key: its version, or its absence.
//
// # A read
//
//	key ──Stat──► version ──Open──► pages ──► Coordinator ──► Worker ──► Store
//	       │                                                    ▲
//	       └── once the belief is MaxAge old ── a question ─────┘
//
// Workers read from [Pages] and run [Handler]. A [Cache] stands in front of their
// coordinator, and needs no store of its own: it asks a worker for versions and
// listings, and those answers enter no worker's cache. [NewLocal] runs all of it
// in one process.
//
// # Guarantees
//
//   - A read is of one version. A page is fetched only while the store has that
//     version, so a read that outlives it ends with [ErrChanged], and never mixes.
//   - A change is seen within [Config.MaxAge]. While the store fails or hangs, the
//     last version heard of is served, however old. A Cache that has heard of none
//     asks the workers, so it too serves what they have cached.
//   - A read holds one page, and as many of [Config.ReadAhead] as its [Budget] can
//     spare. It holds nothing on a worker between pages.
//   - A page's id is "//key@etag:offset+length". No key begins with "//", and
//     workers refuse such an id in a query that this package did not make.
//   - Workers that know nothing of objects are passed over. If no other can be
//     reached, Stat and List return [errors.ErrUnsupported], and Pin passes on plain keys.
package object
