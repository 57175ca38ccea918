// Package cuckoo provides hash tables in which every key has a few possible
// places, so that a lookup reads a fixed number of buckets however full the
// table is. An insertion that finds those places taken makes room by kicking
// other entries to their alternatives.
//
//   - [Map] is a general map, to use in place of Go's.
//   - [ConcurrentMap] is a typed [sync.Map] whose readers take no lock.
//   - [Table] has a fixed size, and knows in advance whether a key will fit.
//
// # How Map differs from Go's map
//
// Map has the keys of Go's map, NaN and signed zeros included, and its rules for
// changes during iteration. A nil *Map reads as empty, and a Put to it panics. A
// Map prints, and goes to and from JSON, as a built-in map does. It differs in
// these ways:
//
//   - It is a struct, not a reference. Pass a pointer, and never copy a Map that
//     has been used. The zero Map can be written to.
//   - A Map held by value prints as a map under %v, but not under %d or %#v. In an
//     unexported field, fmt shows its inside.
//   - In JSON, omitempty leaves out only a nil *Map, and a Decoder's UseNumber and
//     DisallowUnknownFields do not reach the values. A null clears a Map that is
//     not held by a pointer. Errors are wrapped, or have offsets within the map.
//   - To anything else that uses reflection it is no map: [reflect.DeepEqual],
//     encoding/gob, templates and other encoders. Give them maps.Collect(m.All()).
//   - Racing writers cause an ordinary panic, not a fatal error, and leave the map
//     unusable. A Get that races with a writer is not detected.
//   - A key that cannot be hashed, such as a slice in an interface, causes a panic
//     too, but perhaps not in a Get or Delete on an empty map.
//   - What a key points to escapes to the heap, even in Get. So m.Get(string(b))
//     allocates, where m[string(b)] does not. The buckets are never on the stack.
//   - Growth rehashes up to 16,384 entries in one Put, and Go's up to 1,024.
//   - Any number of keys may have one hash.
//
// # Hashing
//
// Every table has a random seed, so keys cannot be chosen in advance to collide.
// A key is flat if == compares just its bytes, as with integers, pointers, and
// arrays and unpadded structs of them. Flat keys and strings are hashed by a few
// multiplications. For any other type, reflection lists the fields once. A struct,
// array or float in an interface is left to [hash/maphash], which under the build
// tag purego is slower and may allocate.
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
// tombstones. Where a key or value is over 128 bytes, each pair is allocated
// apart and its slot points to it.
//
// Growth is by extendible hashing. A shard doubles until it has 16,384 slots,
// and after that splits its range of hashes with a new shard, at a load of
// about 0.9. One Put rehashes at most one shard. [NewMap] may choose any number
// of shards, so a large map is not rounded up to a power of two. A map of one
// shard keeps it in the Map itself.
//
// Two kinds of key are kept apart. No growth can separate keys with equal
// hashes, so those that do not fit their two buckets go to the overflow. Keys
// that differ from themselves (NaN) can never be found, and go to a list that
// only iteration reads.
//
// While an iteration is under way, each kick is written in a journal, which the
// iteration follows. So no kick can hide an entry or repeat one. Growth leaves
// the old shard intact: the iteration finishes it, and asks the map whether each
// key is still there. If the journal grows longer than the map, one Put copies
// the whole map, and leaves the original to the iteration likewise.
//
// # ConcurrentMap
//
// ConcurrentMap has a like directory, tags and kicks. A bucket is one cache line:
// 7 tags, a count of the keys that are away from this home, and 7 pointers to
// entries that never change. A reader locks nothing and writes nothing, and reads
// a second bucket only if the count is not zero. A Store to a present key swaps
// one pointer. Any other writer locks one shard, and can mark a pointer to keep
// it from being swapped.
//
// A kick copies an entry before removing it and counts itself in between, so a
// reader that finds nothing can tell whether the key slipped past, and look
// again. A shard grows by being replaced, and readers already in the old one
// finish there.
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
