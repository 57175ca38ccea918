package rangehash

import "math"

// A view is one key's look at one virtual ring. The ring has 2^32 places, and
// a node stands at the distance
//
//	(salt ^ seed) * multiplier + turn
//
// clockwise from the key, where salt and the odd multiplier come from the hash
// of the node's name. For each node that is a different bijection of the seed,
// so its place is exactly uniform, and it takes three vector instructions.
type view struct {
	seed uint32 // which ring
	turn uint32 // minus the key's place on it
}

func viewOf(hash uint64) view { return view{uint32(hash), uint32(hash >> 32)} }

// from returns the view of the same ring from the given distance further on.
func (v view) from(distance uint32) view { return view{v.seed, v.turn - distance} }

const blockNodes = 32

// A block holds the hashes of consecutive nodes, laid out for vector loads.
// Spare lanes of the last block repeat its first node, and so lose every tie.
type block struct {
	salt, multiplier [blockNodes]uint32
}

func (b *block) distance(lane uint, v view) uint32 {
	return (b.salt[lane]^v.seed)*b.multiplier[lane] + v.turn
}

// nearestPortable returns the index of the nearest of the n > 0 nodes in
// blocks, and the least index on a tie.
func nearestPortable(blocks []block, n int, v view) int {
	best := rank(math.MaxUint64)
	for i := range blocks {
		b, base := &blocks[i], i*blockNodes
		for lane := range uint(min(max(n-base, 0), blockNodes)) {
			best = min(best, byDistance(b.distance(lane, v), base+int(lane)))
		}
	}
	return best.node()
}

// withinPortable sets one bit of masks for each of the n > 0 nodes in blocks
// whose distance is at most limit, and clears the rest.
func withinPortable(blocks []block, n int, v view, limit uint32, masks []uint32) {
	for i := range blocks {
		b := &blocks[i]
		var mask uint32
		for lane := range uint(min(max(n-i*blockNodes, 0), blockNodes)) {
			if b.distance(lane, v) <= limit {
				mask |= 1 << lane
			}
		}
		masks[i] = mask
	}
}
