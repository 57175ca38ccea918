// Package ring places keys on nodes by consistent hashing, so that a change of
// nodes moves as few keys as it can.
//
// Hashes form a circle. Each node has many points on it (its virtual nodes), in
// proportion to its weight, and a key belongs to the first point at or after its
// hash, wrapping at the top:
//
//	0 ---- b ------- a --- c ------ a ---- b ----- 2^64
//	           ^ a's key                       ^ wraps to b
//
// A node's points follow from its name alone. So a node that joins takes keys
// only for itself, and one that leaves gives up only its own. Placement depends
// on the set of nodes, the [Config] and the key, and not on the order of adding,
// the process, the CPU or the release.
//
//   - [Ring] answers who owns a key, and who holds its replicas.
//   - [Diff] lists the hashes that move between two rings.
//   - [Bounded] also counts requests, and sends one past its owner when that node
//     has more than its share: consistent hashing with bounded loads. It also
//     passes the nodes that are down.
//   - A [Dialect] places keys as a memcached client does.
//
// # Cost
//
// A lookup is not a binary search. The circle is cut into stretches of about nine
// points, each summed up in one cache line, so Get hashes the key and nearly always
// reads that one line, however many nodes there are. It takes no lock and allocates
// nothing. [Ring.AppendOwners] overlaps those reads for many keys. A change builds a
// new index in time linear in the points, and publishes it atomically.
//
// A point takes 16 bytes, so a node of weight 1 takes about 2.5 kB. A ring of up
// to 16,384 points spends up to about 256 KiB more on a table that is quicker still.
// Package multiprobe balances better in about 100 bytes a node, with slower lookups.
//
// # Limits
//
// A ring holds at most [MaxNodes] nodes and [MaxPoints] points. Positions have
// 44 bits, and of two points at one position, that of the lesser name is first.
// The hash is not cryptographic: whoever knows the Config can choose keys that
// all land on one node.
package ring
