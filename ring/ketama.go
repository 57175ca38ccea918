package ring

import (
	"crypto/md5"
	"encoding/binary"
	"math"
	"slices"
	"strconv"
	"strings"
	"unsafe"

	"github.com/hashindex/hashindex/internal/circle"
	"github.com/hashindex/hashindex/internal/field"
)

// A Dialect is one memcached client's variant of ketama, for a Ring that must
// share a pool of servers with that client. Name each node "host:port", with
// the host spelled as the other client has it and an IPv6 address in brackets, or
// by the path of its Unix socket.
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
	// hashes keys with MD5, and drops the port from a name if it is 11211. It
	// drops the brackets of an IPv6 address, and gives a Unix socket, which is a
	// name with a slash and no port, the port 0.
	Libmemcached Dialect = iota + 1
	// Spymemcached is spymemcached's KetamaNodeLocator with KETAMA_HASH. It
	// hashes keys with MD5 and keeps the port. If every weight is 1, it matches
	// the locator that was given no weights.
	Spymemcached
	// Twemproxy is twemproxy (nutcracker) with "distribution: ketama" and its
	// default hash, fnv1a_64, as built for x86. It drops port 11211 and
	// brackets, and takes a name that starts with a slash for a Unix socket. If the
	// proxy's servers have names, use those. Hash tags are left to the caller.
	Twemproxy
	// LibmemcachedUnweighted is libmemcached 1.x with MEMCACHED_BEHAVIOR_KETAMA. It
	// reads names as Libmemcached does, gives every node 100 points, and hashes both
	// points and keys with the client's default, one-at-a-time, as built for x86.
	// Config.Hash replaces that for both, as MEMCACHED_BEHAVIOR_HASH does.
	//
	// Once a server is added with a weight over 1, that client gives all servers the
	// points of Libmemcached and still hashes keys as before, and so does this
	// dialect. If the client sets the behavior after adding its servers, it ignores
	// their weights, so give the nodes none.
	LibmemcachedUnweighted
)

// String returns the client's name, or "off" for the zero Dialect.
func (d Dialect) String() string {
	return field.Name("Dialect", d, "off", "libmemcached", "spymemcached", "twemproxy", "libmemcached-unweighted")
}

const (
	ketamaDigests    = 40 // for a node of average weight
	pointsPerDigest  = md5.Size / 4
	unweightedPoints = 100
)

// hash hashes a key. The clients in C read its bytes as signed chars.
func (d Dialect) hash(key string) (hash uint32) {
	switch d {
	case Twemproxy: // FNV-1a, with the low halves of its 64-bit constants
		hash = 0x84222325
		for i := range len(key) {
			hash = (hash ^ uint32(int8(key[i]))) * 0x1b3
		}
	case LibmemcachedUnweighted: // Jenkins's one-at-a-time
		for i := range len(key) {
			hash = (hash + uint32(int8(key[i]))) * (1 + 1<<10)
			hash ^= hash >> 6
		}
		hash *= 1 + 1<<3
		hash = (hash ^ hash>>11) * (1 + 1<<15)
	default:
		digest := md5.Sum(unsafe.Slice(unsafe.StringData(key), len(key)))
		hash = binary.LittleEndian.Uint32(digest[:])
	}
	return hash
}

// among returns the dialect whose points d gives to nodes of the given weights.
func (d Dialect) among(weights []float64) Dialect {
	if d == LibmemcachedUnweighted && slices.Max(weights) > 1 {
		return Libmemcached
	}
	return d
}

// counter returns the function from a node's weight to its number of points,
// among nodes of the given weights.
func (d Dialect) counter(weights []float64) func(weight float64) float64 {
	if d == LibmemcachedUnweighted {
		return func(float64) float64 { return unweightedPoints }
	}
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

// label returns the text from which the client makes the points of a named server.
func (d Dialect) label(name string) string {
	if d == Spymemcached {
		return name
	}
	colon := strings.LastIndexByte(name, ':')
	if colon < 0 || strings.Trim(name[colon+1:], "0123456789") != "" { // no port
		switch {
		case d == Twemproxy && strings.HasPrefix(name, "/"):
			return name + ":"
		case d != Twemproxy && strings.Contains(name, "/"):
			return name + ":0"
		}
		return name
	}
	host, port := name[:colon], name[colon:]
	if strings.HasPrefix(host, "[") && strings.HasSuffix(host, "]") {
		host = host[1 : len(host)-1]
	}
	if port == ":11211" {
		return host
	}
	return host + port
}

// appendPoints appends the first n points of a node. keyHash is Config.hash.
func (d Dialect) appendPoints(dst []circle.Point, name string, owner, n int, keyHash func(string) uint64) []circle.Point {
	// A point owns every 64-bit hash whose top half is at most its own.
	add := func(hash uint64) { dst = append(dst, circle.At(hash|math.MaxUint32, owner)) }
	prefix := d.label(name) + "-"
	if d == LibmemcachedUnweighted {
		for i := range n {
			add(keyHash(prefix + strconv.Itoa(i)))
		}
		return dst
	}
	text := append(make([]byte, 0, 64), prefix...)
	for i := range n / pointsPerDigest {
		digest := md5.Sum(strconv.AppendInt(text, int64(i), 10))
		for j := range pointsPerDigest {
			add(uint64(binary.LittleEndian.Uint32(digest[4*j:])) << 32)
		}
	}
	return dst
}
