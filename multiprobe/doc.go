// Package multiprobe places keys on nodes by multi-probe consistent hashing,
// which balances well with one point a node.
//
// Where package ring gives a node many points, this package gives a key many
// probes. Each probe looks clockwise to the next node, wrapping at the top, and
// the probe with the least way to go wins:
//
//	0 --- a ------------- b ----- c ------------ 2^64
//	         1----------->     2->       3------> (wraps to a)
//
// Probe 2 is nearest, so the key is c's. A node behind a long gap, like b, gains
// little from it, because only a probe that falls close can win. With K probes
// the busiest node has about K/(K-1) times its share. The bound is one-sided: a
// node that falls just after another has few keys, and about one node in K has
// under two thirds of its share. With a handful of nodes, prefer package ring.
//
// Placement depends on the set of nodes, the config and the key, and not on the
// order of adding, the process, the CPU or the release. A change to one node
// moves keys only to or from that node.
//
// # Bounded loads
//
// [Bounded] is load-bounded multi-probe hashing (LBMP). It makes fewer probes,
// keeps the nodes of the B nearest as the key's candidates, and takes the least
// loaded. It has two uses:
//
//   - To balance requests, Acquire a lease for each, and Release it at the end.
//   - To place data, Acquire a lease when a key is first stored, and hold it while
//     the key exists (drop it unreleased if keys are never deleted). Readers try
//     each node of [Bounded.AppendCandidates]. After a change of nodes,
//     [Bounded.MustMove] tells which keys they could no longer find.
//
// [Bounded.SetDown] takes a node out of service for a while, and keeps its load.
//
// # Cost
//
// A probe is a few instructions and one read of an array indexed by its top bits,
// not a binary search. Lookups take no lock and allocate nothing. A node takes 50
// to 60 bytes beyond its ring.Node. A change rebuilds the array in linear time,
// and publishes it atomically.
//
// # Beyond the published algorithms
//
// They have no weights. Here a distance is divided by its node's weight, and a
// probe finds the node for which that is least, which need not be the next.
//
// There are two ways to choose replicas. [Ring.AppendReplicas] takes the nodes
// nearest to any of the key's probes: the second is the one that inherits the key,
// and a join displaces at most one, but the sets are even more varied than on a
// ring of virtual nodes. [Ring.AppendNeighbors] is the way of the LBMP slides,
// which has one set for each node, and so survives more correlated failures.
package multiprobe
