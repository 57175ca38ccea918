package cuckoo

import (
	"iter"
	"math/bits"
	"slices"
	"sync/atomic"
	"unsafe"
)

// A directory is what the smallest maps do without.
type directory[K comparable, V any] struct {
	// shards divides the hashes evenly among its elements. A shard fills a run
	// of 2^depth of them, which starts at a multiple of that. It is empty while
	// Map.root is the only shard.
	shards []shard[K, V]

	reserved int // while the map's len is below this, a shard grows only if it must

	// iterations counts, in its low half, those under way. Its high half is the
	// length of their journal. It is atomic because iterating is a read, which
	// goroutines may do together.
	iterations atomic.Uint64

	rare *rareParts[K, V] // nil until needed
}

// rareParts are what most maps never need.
type rareParts[K comparable, V any] struct {
	overflow overflow[K, V]
	nans     []pair[K, V] // entries whose keys differ from themselves
	journal  []kick       // those made during the iterations under way
}

// directory returns m.dir, which it makes if need be.
func (m *Map[K, V]) directory() *directory[K, V] {
	if m.dir == nil {
		m.dir = new(directory[K, V])
	}
	return m.dir
}

// rare returns m.dir.rare, which it makes if need be.
func (m *Map[K, V]) rare() *rareParts[K, V] {
	d := m.directory()
	if d.rare == nil {
		d.rare = new(rareParts[K, V])
	}
	return d.rare
}

func (m *Map[K, V]) nans() []pair[K, V] {
	if m.dir == nil || m.dir.rare == nil {
		return nil
	}
	return m.dir.rare.nans
}

func (m *Map[K, V]) overflow() overflow[K, V] {
	if m.dir == nil || m.dir.rare == nil {
		return nil
	}
	return m.dir.rare.overflow
}

// dirIndex returns which of n equal ranges holds hash.
func dirIndex(hash uint64, n int) int {
	i, _ := bits.Mul64(hash, uint64(n))
	return int(i)
}

// dirStart returns the least hash in range i of n.
func dirStart(i, n int) uint64 {
	start, rem := bits.Div64(uint64(i), 0, uint64(n))
	return start + min(rem, 1)
}

// shard returns the shard of a hash, in a map that has any.
func (m *Map[K, V]) shard(hash uint64) *shard[K, V] {
	if m.root.tags != nil {
		return &m.root
	}
	return (*shard[K, V])(unsafe.Add(unsafe.Pointer(unsafe.SliceData(m.dir.shards)),
		uintptr(dirIndex(hash, len(m.dir.shards)))*unsafe.Sizeof(m.root)))
}

// elements returns the directory's elements, or the root as the only one.
func (m *Map[K, V]) elements() []shard[K, V] {
	switch {
	case m.root.tags != nil:
		return unsafe.Slice(&m.root, 1)
	case m.dir != nil:
		return m.dir.shards
	}
	return nil
}

// shards yields each shard once, with the index of its first element. It yields
// copies, because a pointer to the root would keep every Map off the stack.
func (m *Map[K, V]) shards() iter.Seq2[int, shard[K, V]] {
	return func(yield func(int, shard[K, V]) bool) {
		elements := m.elements()
		for i := 0; i < len(elements) && yield(i, elements[i]); i += elements[i].span() {
		}
	}
}

// install sets the run of elements that includes element i to s.
func (m *Map[K, V]) install(i int, s shard[K, V]) {
	run := m.elements()[i&-s.span():][:s.span()]
	for i := range run {
		run[i] = s
	}
}

// An overflow holds, by hash, the entries for which no slot could be freed and
// growing would not have helped. No chain is empty.
type overflow[K comparable, V any] map[uint64][]pair[K, V]

// spill adds an entry to the overflow.
func (m *Map[K, V]) spill(hash uint64, p *pair[K, V]) {
	rare := m.rare()
	if rare.overflow == nil {
		rare.overflow = overflow[K, V]{}
	}
	rare.overflow[hash] = append(rare.overflow[hash], *p)
	s := *m.shard(hash)
	s.spilled = true
	m.install(dirIndex(hash, len(m.elements())), s)
}

// find returns the entry of key, or nil.
func (o overflow[K, V]) find(hash uint64, key K) *pair[K, V] {
	chain := o[hash]
	for i := range chain {
		if chain[i].key == key {
			return &chain[i]
		}
	}
	return nil
}

// delete removes the entry of key, if there is one.
func (o overflow[K, V]) delete(hash uint64, key K) bool {
	p := o.find(hash, key)
	if p == nil {
		return false
	}
	chain := o[hash]
	last := len(chain) - 1
	*p, chain[last] = chain[last], pair[K, V]{}
	if o[hash] = chain[:last]; last == 0 {
		delete(o, hash)
	}
	return true
}

func (o overflow[K, V]) len() (n int) {
	for _, chain := range o {
		n += len(chain)
	}
	return n
}

func (o overflow[K, V]) clone() overflow[K, V] {
	if len(o) == 0 {
		return nil
	}
	c := make(overflow[K, V], len(o))
	for hash, chain := range o {
		c[hash] = slices.Clone(chain)
	}
	return c
}
