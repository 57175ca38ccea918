package ring

import (
	"crypto/md5"
	"encoding/binary"
	"math"
	"strconv"
	"strings"
	"unsafe"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/field"
)

// A Dialect is one memcached client's variant of ketama, for a Ring that must
// share a pool of servers with that client. Name each node "host:port", with
// the host spelled as the other client has it.
//
// Ketama sizes each node against the total weight, so with unequal weights a
// change to one node moves some keys between the others. Even with equal
// weights, rounding costs Libmemcached and Twemproxy four points a node at some
// sizes (25, 47, 50 ...). A node far lighter than the rest gets no points at all.
//
// Where two nodes have a point at the same 32-bit position, the clients go by
// the order of their server lists, and a Ring prefers the lesser name.
type Dialect int

const (
	// Libmemcached is libmemcached with MEMCACHED_BEHAVIOR_KETAMA_WEIGHTED. It
	// hashes keys with MD5, and drops the port from a name if it is 11211.
	Libmemcached Dialect = iota + 1
	// Spymemcached is spymemcached's KetamaNodeLocator with KETAMA_HASH. It
	// hashes keys with MD5 and keeps the port. If every weight is 1, it matches
	// the locator that was given no weights.
	Spymemcached
	// Twemproxy is twemproxy (nutcracker) with "distribution: ketama" and its
	// default hash, fnv1a_64, as built for x86. It drops port 11211. If the
	// proxy's servers have names, use those. Hash tags are left to the caller.
	Twemproxy
)

// String returns the client's name, or "off" for the zero Dialect.
func (d Dialect) String() string {
	return field.Name("Dialect", d, "off", "libmemcached", "spymemcached", "twemproxy")
}

const (
	ketamaDigests   = 40 // for a node of average weight
	pointsPerDigest = md5.Size / 4
)

func (d Dialect) hash(key string) uint32 {
	if d != Twemproxy {
		digest := md5.Sum(unsafe.Slice(unsafe.StringData(key), len(key)))
		return binary.LittleEndian.Uint32(digest[:])
	}
	// FNV-1a with the low halves of its 64-bit constants, over signed chars.
	hash := uint32(0x84222325)
	for i := range len(key) {
		hash = (hash ^ uint32(int8(key[i]))) * 0x1b3
	}
	return hash
}

// counter returns the function from a node's weight to its number of points,
// among nodes of the given weights.
func (d Dialect) counter(weights []float64) func(weight float64) float64 {
	total, weighted := 0.0, false
	for _, w := range weights {
		total += w
		weighted = weighted || w != 1
	}
	if d == Spymemcached && !weighted {
		return func(float64) float64 { return ketamaDigests * pointsPerDigest }
	}
	return func(weight float64) float64 {
		// The clients round to float32 after each step, and it shows.
		share := float32(weight) / float32(total)
		digests := float32(share*ketamaDigests) * float32(len(weights))
		return math.Floor(float64(digests)) * pointsPerDigest
	}
}

func (d Dialect) appendPoints(dst []circle.Point, name string, owner, n int) []circle.Point {
	if d != Spymemcached {
		name = strings.TrimSuffix(name, ":11211")
	}
	prefix := append(append(make([]byte, 0, 64), name...), '-')
	for i := range n / pointsPerDigest {
		digest := md5.Sum(strconv.AppendInt(prefix, int64(i), 10))
		for j := range pointsPerDigest {
			// A point owns every 64-bit hash whose top half is at most its own.
			position := uint64(binary.LittleEndian.Uint32(digest[4*j:]))<<32 | math.MaxUint32
			dst = append(dst, circle.At(position, owner))
		}
	}
	return dst
}
