// Package adapter fits hashindex's placements into other software:
//
//   - [Redis] shards the keys of go-redis's Ring;
//   - [Memcache] is a ServerSelector for gomemcache;
//   - [Proxy] is an HTTP reverse proxy with bounded loads, which sets failed
//     backends aside.
//
// It imports neither client: the first two have the methods that their clients
// ask for. Those clients need a key to stay on one node, so they take plain
// placements only, and not ones that follow load or hotness.
//
// Package grpcbalancer, below this one, does the same for gRPC clients.
package adapter
