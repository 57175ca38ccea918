package pseudoforest

import "github.com/hashindex/hashindex/internal/field"

// A Case is the way in which a new edge meets the graph. A vertex is new when
// it has no edge.
type Case int

// The seven cases, each with its name in SmartCuckoo.
const (
	TwoNew         Case = iota // v+2: the edge adds two vertices
	OneNew                     // v+1: it adds one, as a self-loop on a new vertex does too
	SameOpen                   // (a): it closes the cycle of an open component
	BothOpen                   // (b): it joins two open components
	OpenAndMaximal             // (c): it joins an open component to a maximal one
	BothMaximal                // (d): its ends are in two maximal components
	SameMaximal                // (e): its ends are in one maximal component
)

// CaseCounts holds a count for each case, and is indexed by [Case].
type CaseCounts [SameMaximal + 1]uint64

// Fits reports whether the graph is still a pseudoforest with the edge added.
// It is false for [BothMaximal] and [SameMaximal], where kicks would never end.
func (c Case) Fits() bool { return TwoNew <= c && c < BothMaximal }

// String returns the name of the constant.
func (c Case) String() string {
	return field.Name("Case", c, "TwoNew", "OneNew", "SameOpen", "BothOpen", "OpenAndMaximal", "BothMaximal", "SameMaximal")
}
