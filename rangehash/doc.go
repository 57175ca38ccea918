// Package rangehash is HotHash: consistent hashing that gives a hot key more
// nodes, and leaves a cold key on one. It suits caches under skewed load, where
// one node a key overloads the owners of the hot keys, and spreading every key
// wastes the caches.
//
// A key's hotness is its share of the load. A key covers a range of the ring as
// long as its hotness, and its group is the nodes that own part of that range.
// Each query goes to one member of the group.
//
//	         key
//	          |------- hotness -------|
//	---n4-----+----n2-------n0--------+---n3------n1---> the key's virtual ring
//	               ^ owner                ^ last of the group {n2, n0, n3}
//
// Every key has a virtual ring of its own, with the same nodes in another order,
// so two hot keys are no more likely to share nodes than chance has it. A node's
// place is a hash of its name seeded by the key. No ring is stored: a lookup
// computes every node's place, eight at a time where the processor has AVX2. The
// build tag purego selects portable code, which gives the same answers.
//
// There are three parts:
//
//   - A [Ring] turns a key and a hotness into a group, and a query into a member.
//   - A [Tracker] measures hotness, by count, time or size, over windows.
//   - A [Router] joins the two, and is all that most callers need.
//
// # Weights
//
// Only the ratios of weights matter. The owner of a key is the node with the least
// score, -ln(1-distance)/weight, so keys fall to nodes in proportion to weight, and
// replicas follow in order of score. A group is the owner and then the nearest
// other nodes, whatever their weights; its members share queries in proportion to
// weight. Favouring heavy nodes as members too would count their weight twice.
// So load follows weight exactly for a group of one node or of all, and leans a
// little towards light nodes in a group of a few. With equal weights, the orders
// by score and by distance are the same.
//
// # Departures from the paper
//
// The paper stores a permutation for each key; here only the groups of hot keys
// are kept. It picks a member with a second ring; here by rendezvous hashing,
// which makes shares even. It has no weights or zones. Its drift test is a
// correlation alone, which is undefined when all keys are equal and misses a new
// hot key beside a larger one; see [TrackerConfig].
package rangehash
