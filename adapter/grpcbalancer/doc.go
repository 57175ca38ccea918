// Package grpcbalancer is a gRPC load balancer that keeps each key on its endpoint,
// and spreads a key that would overload it. Importing the package registers it, and
// a service config selects it:
//
//	{"loadBalancingConfig": [{"hashindex": {"policy": "bounded", "keyHeader": "x-key"}}]}
//
// A call's key comes from [WithKey], or else from the header that keyHeader names.
// A call with no key, or an empty one, goes to a lightly loaded endpoint.
//
// # Policies
//
// An endpoint's load is the number of this client's calls and streams that are open
// on it. A key's owner is the endpoint that package rangehash gives it.
//
//   - "consistent" sends every call to the key's owner.
//   - "bounded", the default, passes over an owner whose load has reached its cap:
//     1 + epsilon (0.3) times its share of all the load, rounded up. A cold key may
//     exceed the cap by slack (8) calls, since moving it causes a cache miss and gives
//     little relief. A key is hot if two of its calls are open, or no other key's is.
//   - "lbmp" takes the least loaded of a key's candidates, as multiprobe.Bounded does,
//     with its probes (5) and choices (3).
//   - "hothash" gives a key a group of endpoints that grows with its share of recent
//     calls, as rangehash.Router does, with its alpha (1) and window (500). A call
//     takes any member, or the less loaded of two if its key has another call open.
//
// All take a seed, which selects one of many unrelated placements. An unknown field,
// or a setting of another policy, is an error.
//
// # Endpoints
//
// As under gRPC's ring hash, an endpoint is placed by its hash key (package
// resolver/ringhash) or else its first address, and has a share of the keys in
// proportion to its weight (package experimental/balancer/weight). Of endpoints with
// the same hash key, one serves and the others stand by.
//
// The balancer keeps a connection to every endpoint. One that fails, or fails its
// health check, loses its own keys until it is ready again, and no other key moves.
// A call waits up to a second for an owner that is connecting. When no endpoint is
// ready, calls wait or fail as they do under round_robin.
package grpcbalancer
