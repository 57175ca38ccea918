package rangehash

import (
	"fmt"
	"math"

	"github.com/hashindex/hashindex/internal/field"
)

// A Sizing is a rule for how many nodes a key of a given hotness gets.
type Sizing int

const (
	// Arc gives a key every node within hotness^Alpha of the ring from it, and
	// the first node after that: about 1 + n·hotness^Alpha of n nodes. A node
	// that joins or leaves alters only the groups that it enters or is in.
	Arc Sizing = iota
	// Count gives a key the first ceil(n·hotness^Alpha) of n nodes, and at least
	// one. The size does not vary by chance, but it follows n, so any group may
	// gain or lose its last member when a node joins or leaves.
	Count
)

// String returns "arc" or "count".
func (s Sizing) String() string { return field.Name("Sizing", s, "arc", "count") }

// Config sets up a Ring. The zero Config is the paper's Algorithm 1.
type Config struct {
	// Alpha trades balance for locality: a group's size follows hotness^Alpha,
	// so a greater Alpha makes fewer copies. 0 means 1.
	Alpha float64
	// Sizing is Arc, the zero value, or Count.
	Sizing Sizing
	// Seed selects one of many unrelated placements.
	Seed uint64
	// SharedRings, if positive, makes the keys share that many virtual rings, each
	// key at a place of its own; 1 is range hashing on one ordinary ring. It is
	// there to measure what virtual rings are worth: with few rings, hot keys
	// overlap and shares are as uneven as with one point a node. 0 gives every
	// key its own.
	SharedRings int
}

func (c *Config) check() error {
	switch {
	case !(c.Alpha >= 0) || math.IsInf(c.Alpha, 0):
		return fmt.Errorf("rangehash: Alpha is %v; want a finite number, not negative", c.Alpha)
	case c.Sizing != Arc && c.Sizing != Count:
		return fmt.Errorf("rangehash: Sizing is %d; want Arc or Count", int(c.Sizing))
	case c.SharedRings < 0:
		return fmt.Errorf("rangehash: SharedRings is %d; want 0 or more", c.SharedRings)
	}
	return nil
}

// reach returns hotness^Alpha, with hotness brought into [0, 1] and NaN as 0.
func (c *Config) reach(hotness float64) float64 {
	switch {
	case !(hotness > 0):
		return 0
	case hotness >= 1:
		return 1
	case c.Alpha == 1 || c.Alpha == 0:
		return hotness
	}
	return pow(hotness, c.Alpha)
}

// view returns the view of the key with the given hash.
func (c *Config) view(hash uint64) view {
	v := viewOf(hash)
	if c.SharedRings > 0 {
		v.seed = uint32(mix(golden*(mix(hash)%uint64(c.SharedRings)+1) + c.Seed))
	}
	return v
}

// golden is 2^64 over the golden ratio, the step of SplitMix64.
const golden = 0x9e3779b97f4a7c15
