// Package circle holds the indexes under ring and multiprobe: points on a circle
// of 64-bit hashes, and the first point at or after any hash in constant time.
//
// A point is one word, its position above its owner, so sorting the words orders
// points by position and settles ties by owner. An [Index] says only who owns that
// first point, in few bytes, as a ring has many points a node. A [Probed] also
// says how far away it is.
package circle

// OwnerBits is the width of a point's owner. The rest is its position.
const OwnerBits = 20

const (
	ownerMask = 1<<OwnerBits - 1
	top       = Point(1<<64 - 1 - ownerMask) // the highest position
)

// A Point is a position on the circle and the index of the node that owns it.
// The difference of a Point and a position is again a Point, with the clockwise
// distance in place of the position.
type Point uint64

// Position returns the position of a hash: its top bits, with owner 0.
func Position(hash uint64) Point { return Point(hash) & top }

// At returns the point that owner has at the position of hash.
func At(hash uint64, owner int) Point { return Position(hash) | Point(owner) }

// Owner returns the index of the node that owns p.
func (p Point) Owner() int { return int(p & ownerMask) }

// Last returns the greatest hash at p's position.
func (p Point) Last() uint64 { return uint64(p | ownerMask) }

// count compiles to a flag read, not a branch.
func count(b bool) uint {
	if b {
		return 1
	}
	return 0
}

// Mix is a bijection in which every bit of x affects every bit of the result:
// the finaliser of SplitMix64.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Derive returns hash number i, from 0, of the SplitMix64 sequence of seed.
func Derive(seed uint64, i int) uint64 { return Mix(seed + uint64(i+1)*0x9e3779b97f4a7c15) }
