package bench

import (
	"github.com/cockroachdb/swiss"

	"github.com/hashindex/hashindex/cuckoo"
)

// A mapImpl is one implementation of a map. Each has its own loops, so that
// every operation is a direct call, as it is in a user's code. The compiler
// makes a copy of them for each underlying type of key, and so gives Go's map
// its routines for 32-bit, 64-bit and string keys.
type mapImpl[K comparable] struct {
	name string
	// fill returns a map made with the given capacity, in which each key has
	// the value 1.
	fill func(capacity int, keys []K) mapFilled[K]
}

// A mapFilled is a pointer, so that making one allocates only the map.
type mapFilled[K comparable] interface {
	// get and batch return the sum of the keys' values. The peers have no batch
	// lookup, and use a loop.
	get(keys []K) uint64
	batch(keys []K) uint64

	count(keys []K)    // adds one to each key's value
	churn(out, in []K) // deletes out[i] and puts in[i]
	iterate() uint64   // returns the sum of all values
}

type mapGo[K comparable] map[K]uint64

func mapFillGo[K comparable](capacity int, keys []K) mapFilled[K] {
	m := make(mapGo[K], capacity)
	for _, key := range keys {
		m[key] = 1
	}
	return m
}

func (m mapGo[K]) get(keys []K) (sum uint64) {
	for _, key := range keys {
		if value, ok := m[key]; ok {
			sum += value
		}
	}
	return sum
}

func (m mapGo[K]) batch(keys []K) uint64 { return m.get(keys) }

func (m mapGo[K]) count(keys []K) {
	for _, key := range keys {
		m[key]++
	}
}

func (m mapGo[K]) churn(out, in []K) {
	for i, key := range out {
		delete(m, key)
		m[in[i]] = 1
	}
}

func (m mapGo[K]) iterate() (sum uint64) {
	for _, value := range m {
		sum += value
	}
	return sum
}

type mapSwiss[K comparable] struct{ *swiss.Map[K, uint64] }

func mapFillSwiss[K comparable](capacity int, keys []K) mapFilled[K] {
	m := swiss.New[K, uint64](capacity)
	for _, key := range keys {
		m.Put(key, 1)
	}
	return mapSwiss[K]{m}
}

func (m mapSwiss[K]) get(keys []K) (sum uint64) {
	for _, key := range keys {
		if value, ok := m.Get(key); ok {
			sum += value
		}
	}
	return sum
}

func (m mapSwiss[K]) batch(keys []K) uint64 { return m.get(keys) }

func (m mapSwiss[K]) count(keys []K) {
	for _, key := range keys {
		value, _ := m.Get(key)
		m.Put(key, value+1)
	}
}

func (m mapSwiss[K]) churn(out, in []K) {
	for i, key := range out {
		m.Delete(key)
		m.Put(in[i], 1)
	}
}

func (m mapSwiss[K]) iterate() (sum uint64) {
	for _, value := range m.All {
		sum += value
	}
	return sum
}

type mapCuckoo[K comparable] struct{ m *cuckoo.Map[K, uint64] }

func mapFillCuckoo[K comparable](capacity int, keys []K) mapFilled[K] {
	m := cuckoo.NewMap[K, uint64](capacity)
	for _, key := range keys {
		m.Put(key, 1)
	}
	return mapCuckoo[K]{m}
}

func (c mapCuckoo[K]) get(keys []K) (sum uint64) {
	for _, key := range keys {
		if value, ok := c.m.Get(key); ok {
			sum += value
		}
	}
	return sum
}

func (c mapCuckoo[K]) batch(keys []K) (sum uint64) {
	var values [mapBatch]uint64
	c.m.GetBatch(keys, values[:], nil)
	for _, value := range values[:len(keys)] {
		sum += value
	}
	return sum
}

func (c mapCuckoo[K]) count(keys []K) {
	for _, key := range keys {
		c.m.Update(key, func(n uint64, _ bool) uint64 { return n + 1 })
	}
}

func (c mapCuckoo[K]) churn(out, in []K) {
	for i, key := range out {
		c.m.Delete(key)
		c.m.Put(in[i], 1)
	}
}

func (c mapCuckoo[K]) iterate() (sum uint64) {
	for _, value := range c.m.All() {
		sum += value
	}
	return sum
}
