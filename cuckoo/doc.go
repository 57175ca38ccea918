// Package cuckoo provides hash tables in which every key has a few possible
// places, so that a lookup reads a fixed number of buckets however full the
// table is. An insertion that finds those places taken makes room by kicking
// other entries to their alternatives.
//
//   - [Map] is a general map that behaves as Go's does, in less time and memory.
//   - [ConcurrentMap] is a typed [sync.Map] whose readers take no lock.
//   - [Table] has a fixed size, and knows in advance whether a key will fit.
//
// Under the build tag purego, keys other than integers, pointers and strings are
// hashed by reflection, which is slower and may allocate.
//
// # Map
//
// A key's hash picks a shard, a home bucket in the shard, and a one-byte tag.
// A bucket has 8 slots. Its 8 tags make one 64-bit word, and a few arithmetic
// instructions compare all of them with the key's. Only where a tag matches is
// a key compared. The tags lie in an array of their own, a byte a slot, so a
// search for an absent key seldom reads anything else.
//
//	directory      shard
//	+-----+        tags                       pairs
//	|  o--+---+--> [5c 00 e1 00 00 9a 07 00]  [kv .. kv .. .. kv kv ..]  home
//	|  o--+---+    [ ...                   ]  [ ...                   ]
//	|  o--+--> ..  [31 d4 00 5c 88 00 00 00]  [kv kv .. kv kv .. .. ..]  other
//	+-----+
//
// A key is in its home bucket or in one other, computed from the home and the
// tag. The same formula leads back, so an entry can be kicked, and a chain of
// kicks found, without hashing or even reading a key. A lookup does not depend
// on what else is in the buckets, so Delete just frees the slot: there are no
// tombstones.
//
// Growth is by extendible hashing. A shard doubles until it has 16,384 slots,
// and after that splits its range of hashes with a new shard, at a load of
// about 0.9. One Put rehashes at most one shard. [NewMap] may choose any number
// of shards, so a large map is not rounded up to a power of two.
//
// Two kinds of key are kept apart. No growth can separate keys with equal
// hashes, so those that do not fit their two buckets go to the shard's
// overflow. Keys that differ from themselves (NaN) can never be found, and go
// to a list that only iteration reads.
//
// An iteration pins the shard that it is in. A Put that must kick in a pinned
// shard copies it first; the iteration finishes the original, and asks the map
// whether each key is still there. So no kick can hide an entry or repeat one.
//
// # ConcurrentMap
//
// ConcurrentMap has the same directory, tags and kicks. A bucket is one cache
// line: 7 tags, and 7 pointers to entries that never change. A writer locks one
// shard. A reader locks nothing and writes nothing. A kick copies an entry
// before removing it and counts itself in between, so a reader that finds
// nothing can tell whether the key slipped past, and look again. A shard grows
// by being replaced, and readers already in the old one finish there.
//
// # Table
//
// Table is SmartCuckoo. Take buckets as vertices and keys as edges: then a key
// fits unless every component that it touches is already full, which package
// pseudoforest tracks. So where an ordinary cuckoo table kicks entries round a
// loop until it gives up, Table returns [ErrLoop] having moved nothing, and only
// when no arrangement of its keys has room. It goes beyond the paper in staying
// exact through deletions, and with up to 4 hashes and 8 slots a bucket.
package cuckoo
