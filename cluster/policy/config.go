package policy

import (
	"fmt"
	"strings"

	"github.com/hashindex/hashindex/internal/field"
	"github.com/hashindex/hashindex/rangehash"
)

// Default names the policy that a coordinator uses unless it is given one.
const Default = "adaptive"

// Config configures a policy. The zero value gives the defaults. Each policy
// reads the fields that name it, and ignores the rest.
type Config struct {
	// Seed varies the placement. Coordinators that share workers should agree
	// on it.
	Seed uint64

	// Epsilon is how far over the mean load bounded and balanced let a worker
	// go. 0 means 0.3.
	Epsilon float64

	// Range configures the virtual rings of hothash and adaptive, and Tracker the
	// hotness of hothash. Range.Seed is combined with Seed.
	Range   rangehash.Config
	Tracker rangehash.TrackerConfig

	// Hotness is what hothash measures a key by.
	Hotness Hotness

	// LeastLoaded makes hothash take the member of a key's group with the fewest
	// queries in flight, as its authors' code does, and not the one that the
	// query's id hashes to, as their paper does.
	LeastLoaded bool

	// Shared tells adaptive that clients repeat their queries through other
	// coordinators. It then makes a segment's first three copies in the order in which
	// those will look, passing over only a worker that is very slow, silent or failing.
	Shared bool
}

// A Hotness is a measure of how much of the load a key brings.
type Hotness int

const (
	ByCount Hotness = iota // its queries
	ByTime                 // the time that their handlers took
	BySize                 // the bytes of their segments
)

// String returns "count", "time" or "size".
func (h Hotness) String() string { return field.Name("Hotness", h, "count", "time", "size") }

var kinds = [...]struct {
	name string
	make func(named, Config) (Policy, error)
}{
	{"consistent", newConsistent},
	{"bounded", newBounded},
	{"balanced", newBalanced},
	{"spore", newSpore},
	{"random", newRandom},
	{"multiprobe", newMultiprobe},
	{"lbmp", newLBMP},
	{"hothash", newHotHash},
	{"adaptive", newAdaptive},
}

// Names returns the names that [New] accepts.
func Names() []string {
	names := make([]string, len(kinds))
	for i, kind := range kinds {
		names[i] = kind.name
	}
	return names
}

// New returns a new policy of the given name, with no workers.
func New(name string, cfg Config) (Policy, error) {
	for _, kind := range kinds {
		if kind.name == name {
			p, err := kind.make(named(name), cfg)
			if err != nil {
				return nil, fmt.Errorf("policy: %s: %w", name, err)
			}
			return p, nil
		}
	}
	return nil, fmt.Errorf("policy: unknown name %q; choose from %s", name, strings.Join(Names(), ", "))
}

// named gives a policy its Name method.
type named string

func (n named) Name() string { return string(n) }
