package cuckoo

import "unsafe"

// A concurrentPlace is where a key is, or would go. Once its shard is locked it
// is good for one change.
type concurrentPlace[K comparable, V any] struct {
	dir    *concurrentDir[K, V]
	shard  *concurrentShard[K, V]
	hash   uint64
	entry  *concurrentEntry[K, V]  // as it was found; nil if the key was absent
	bucket *concurrentBucket[K, V] // nil if the key was absent or in the overflow
	slot   uint
	held   bool
}

// locate fills in at, and takes no lock.
func (m *ConcurrentMap[K, V]) locate(key *K, at *concurrentPlace[K, V]) {
	d := m.dir.Load()
	if d == nil {
		d = m.directory()
	}
	hash := d.hasher.hashAt(key)
	s := d.shard(hash)
	at.dir, at.shard, at.hash = d, s, hash
	b := s.home(hash)
	if slot, e, absent := b.glance(hash); e != nil && e.key == *key {
		at.entry, at.bucket, at.slot = e, b, slot
	} else if absent {
		at.entry, at.bucket = nil, nil
	} else {
		at.entry, at.bucket, at.slot = s.find(hash, key)
	}
}

// lock locks the shard of a key that has been located, and brings at up to date.
func (m *ConcurrentMap[K, V]) lock(key *K, at *concurrentPlace[K, V]) {
	for at.shard.mu.Lock(); at.shard.retired; at.shard.mu.Lock() {
		at.shard.mu.Unlock()
		m.locate(key, at)
	}
	if at.bucket != nil && at.bucket.slots[at.slot].load() == at.entry {
		return
	}
	if _, _, absent := at.shard.home(at.hash).glance(at.hash); !absent || at.entry != nil {
		at.entry, at.bucket, at.slot = at.shard.find(at.hash, key)
	}
}

// hold locates and locks a key, and keeps its entry from being replaced. The
// caller must call release.
func (m *ConcurrentMap[K, V]) hold(key *K, at *concurrentPlace[K, V]) {
	m.locate(key, at)
	if m.lock(key, at); at.bucket != nil {
		at.entry, at.held = at.bucket.slots[at.slot].hold(), true
	}
}

func (at *concurrentPlace[K, V]) release() {
	if at.held {
		at.bucket.slots[at.slot].swap(at.entry)
	}
	at.shard.mu.Unlock()
}

// remove deletes the entry at a locked place, and returns it, or nil.
func (at *concurrentPlace[K, V]) remove() *concurrentEntry[K, V] {
	old := at.entry
	switch {
	case at.bucket != nil:
		old, at.held = at.bucket.remove(at.slot), false
		if home := at.shard.home(at.hash); home != at.bucket {
			home.tags.Add(^uint64(oneAway - 1))
		}
	case old != nil:
		at.shard.replaceSpilled(old, nil)
	default:
		return nil
	}
	at.shard.len.Add(-1)
	return old
}

// store puts e at a locked place, and returns the entry that was there, or nil.
func (m *ConcurrentMap[K, V]) store(at *concurrentPlace[K, V], e *concurrentEntry[K, V]) *concurrentEntry[K, V] {
	switch s := at.shard; {
	case at.bucket != nil:
		at.held = false
		return at.bucket.slots[at.slot].swap(e)
	case at.entry != nil:
		s.replaceSpilled(at.entry, e)
	case at.dir.hasher.isNaN(e.key):
		m.mu.Lock()
		m.nans = append(m.nans, e)
		m.mu.Unlock()
	case s.home(at.hash).add(tagOf(at.hash), unsafe.Pointer(e)) != nil:
		s.len.Add(1)
	default:
		m.storeCrowded(s, &at.dir.hasher, at.hash, e)
	}
	return at.entry
}

// storeCrowded adds an entry whose home is full: away from home, by growth, or
// to the overflow. Growing at a load of 3/4 keeps nearly all lookups to one bucket.
func (m *ConcurrentMap[K, V]) storeCrowded(s *concurrentShard[K, V], h *hasher[K], hash uint64, e *concurrentEntry[K, V]) {
	used, slots := int(s.len.Load())-len(s.overflowed()), len(s.buckets)*concurrentSlots
	switch {
	case used*4 < slots*3 && s.placeAway(h, hash, e):
	case used > slots/2:
		m.grow(s, h, e)
		return
	default:
		// The shard is mostly empty, so it is holding equal hashes.
		s.spill(hash, e)
	}
	s.len.Add(1)
}
