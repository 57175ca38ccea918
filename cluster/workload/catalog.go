package workload

import (
	"hash/maphash"
	"strings"
)

const (
	pageKeys   = 1 << 12
	chunkBytes = 1 << 16 // so that an offset in a chunk fits 16 bits
)

// catalog numbers the distinct keys of a trace. Unlike a map of strings and a
// growing slice, it has no pointer per key and makes almost no garbage, which
// matters at tens of millions of keys.
type catalog struct {
	len    int
	seed   maphash.Seed
	table  []uint64           // open addressing: 32 bits of hash, then the number plus 1; 0 is empty
	pages  []*[pageKeys]known // by number
	chunks []*strings.Builder // the keys' text; none outgrows its first buffer
}

// known is what the catalog holds about a key.
type known struct {
	size           int64 // the largest seen, or noSize
	chunk          uint32
	offset, length uint16
}

func newCatalog() *catalog {
	return &catalog{seed: maphash.MakeSeed(), table: make([]uint64, 16)}
}

func (c *catalog) at(number uint32) *known { return &c.pages[number/pageKeys][number%pageKeys] }

func (c *catalog) text(k *known) string {
	return c.chunks[k.chunk].String()[k.offset:][:k.length]
}

// add notes a request for key, of 1 to maxKey bytes, and returns its number.
func (c *catalog) add(key []byte, size int64) uint32 {
	hash := maphash.Bytes(c.seed, key) >> 32
	mask := uint64(len(c.table) - 1)
	i := hash & mask
	for ; c.table[i] != 0; i = (i + 1) & mask {
		if c.table[i]>>32 != hash {
			continue
		}
		number := uint32(c.table[i]) - 1
		if k := c.at(number); c.text(k) == string(key) {
			k.size = max(k.size, size)
			return number
		}
	}

	number := uint32(c.len)
	if c.len%pageKeys == 0 {
		c.pages = append(c.pages, new([pageKeys]known))
	}
	if n := len(c.chunks); n == 0 || c.chunks[n-1].Len()+len(key) > chunkBytes {
		c.chunks = append(c.chunks, new(strings.Builder))
		c.chunks[n].Grow(chunkBytes)
	}
	last := len(c.chunks) - 1
	*c.at(number) = known{size, uint32(last), uint16(c.chunks[last].Len()), uint16(len(key))}
	c.chunks[last].Write(key)
	c.len++
	c.table[i] = hash<<32 | uint64(c.len)
	if c.len > len(c.table)/4*3 {
		c.grow()
	}
	return number
}

func (c *catalog) grow() {
	old := c.table
	c.table = make([]uint64, 2*len(old))
	mask := uint64(len(c.table) - 1)
	for _, cell := range old {
		if cell == 0 {
			continue
		}
		i := cell >> 32 & mask
		for c.table[i] != 0 {
			i = (i + 1) & mask
		}
		c.table[i] = cell
	}
}

// segments ends the catalog's use. Keys that never had a size get fallback,
// and are counted.
func (c *catalog) segments(fallback int64) (segments []Segment, unsized int) {
	c.table = nil
	segments = make([]Segment, c.len)
	for i := range segments {
		k := c.at(uint32(i))
		segments[i] = Segment{ID: c.text(k), Size: k.size, Index: i}
		if k.size == noSize {
			segments[i].Size = fallback
			unsized++
		}
	}
	return segments, unsized
}
