package ring

import (
	"cmp"
	"fmt"
	"math"
	"sync"
	"unsafe"

	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/circle"
)

// MaxPoints limits the points of a ring, over all its nodes. That is 419,430
// nodes of weight 1 at the default Points. A point takes 16 bytes.
const MaxPoints = 1 << 26

const defaultPoints = 160

// Config configures a Ring. The zero Config gives good defaults. Processes
// agree on placement if they have the same Config and the same nodes.
type Config struct {
	// Points is the number of points for each unit of weight; 0 means 160. A
	// node gets Points × Weight, rounded, and at least one. Its share strays
	// from its weight by about one part in the square root of that number, so
	// keep weights near 1, or scale Points to suit them: see Node.Weight.
	Points int
	// Seed selects one of many unrelated placements.
	Seed uint64
	// Hash hashes keys and names; nil means xxh3. Its result is mixed with Seed
	// over all 64 bits, so a 32-bit hash will do. It must be safe for concurrent
	// use, and must not keep the string that GetBytes gives it.
	Hash func(string) uint64
	// Ketama, if set, places keys as that memcached client does. Points and Seed
	// must then be 0. Hash, if set, replaces the dialect's hash of keys, and its
	// low 32 bits are used as they are.
	Ketama Dialect
}

func (c *Config) validate() error {
	switch {
	case c.Points < 0 || c.Points > MaxPoints:
		return fmt.Errorf("ring: Points is %d; want 0 to %d", c.Points, MaxPoints)
	case c.Ketama < 0 || c.Ketama > LibmemcachedUnweighted:
		return fmt.Errorf("ring: Ketama is %d, which is not a Dialect", int(c.Ketama))
	case c.Ketama != 0 && c.Points != 0:
		return fmt.Errorf("ring: Points is %d; want 0, as Ketama fixes the points", c.Points)
	case c.Ketama != 0 && c.Seed != 0:
		return fmt.Errorf("ring: Seed is %d; want 0, as Ketama has no seed", c.Seed)
	}
	return nil
}

// plain reports whether keys are hashed by xxh3.
func (c *Config) plain() bool { return c.Hash == nil && c.Ketama == 0 }

func (c *Config) hash(key string) uint64 {
	switch {
	case c.Hash == nil:
		return c.builtinHash(key)
	case c.Ketama != 0:
		return c.Hash(key) << 32
	default:
		return circle.Mix(circle.Mix(c.Hash(key)) ^ c.Seed)
	}
}

func (c *Config) builtinHash(key string) uint64 {
	if c.Ketama != 0 {
		return uint64(c.Ketama.hash(key)) << 32
	}
	return xxh3.HashStringSeed(key, c.Seed)
}

var keyCopies = sync.Pool{New: func() any { return new([]byte) }}

// hashBytes gives Config.Hash a copy of key. Were it given key itself, every
// caller's buffer would escape to the heap, whether or not Hash is set.
func (c *Config) hashBytes(key []byte) uint64 {
	if c.Hash == nil {
		return c.builtinHash(asString(key))
	}
	buf := keyCopies.Get().(*[]byte)
	*buf = append((*buf)[:0], key...)
	hash := c.hash(asString(*buf))
	keyCopies.Put(buf)
	return hash
}

func asString(b []byte) string { return unsafe.String(unsafe.SliceData(b), len(b)) }

// pointCounts returns the number of points of nodes of the given weights. d is the
// dialect of their points.
func (c *Config) pointCounts(d Dialect, weights []float64) ([]int32, error) {
	perUnit := float64(cmp.Or(c.Points, defaultPoints))
	count := func(weight float64) float64 { return max(1, math.Round(weight*perUnit)) }
	if d != 0 {
		count = d.counter(weights)
	}
	counts, total := make([]int32, len(weights)), 0.0
	for i, weight := range weights {
		n := count(weight)
		total += n
		counts[i] = int32(min(n, MaxPoints))
	}
	if d != 0 {
		// Removing a node can give the rest more points, and Remove cannot fail.
		total = max(total, float64(len(weights)*ketamaDigests*pointsPerDigest))
	}
	if total > MaxPoints {
		return nil, fmt.Errorf("the nodes need %.0f points, more than the limit of %d; lower Points or each Weight", total, MaxPoints)
	}
	return counts, nil
}

// appendPoints appends the first n points of a node. They depend on nothing but
// its name, so a change of weight adds or drops points and moves none.
func (c *Config) appendPoints(dst []circle.Point, d Dialect, name string, owner, n int) []circle.Point {
	if d != 0 {
		return d.appendPoints(dst, name, owner, n, c.hash)
	}
	seed := c.hash(name)
	for i := range n {
		dst = append(dst, circle.At(circle.Derive(seed, i), owner))
	}
	return dst
}
