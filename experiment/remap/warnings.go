package remap

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Warnings tells of what, in either list of nodes, the named algorithms would place
// otherwise than its author is likely to expect.
func (c *Change) Warnings(names []string) []string {
	before, after := c.warningsOf(c.before, names), c.warningsOf(c.after, names)
	var all []string
	for _, w := range before {
		if !slices.Contains(after, w) {
			w = "before: " + w
		}
		all = append(all, w)
	}
	for _, w := range after {
		if !slices.Contains(before, w) {
			all = append(all, "after: "+w)
		}
	}
	return all
}

func (c *Change) warningsOf(s side, names []string) []string {
	warnings := []string{c.missingZones(s)}
	for _, a := range algorithms {
		if a.trap != nil && slices.Contains(names, a.name) {
			if w := a.trap(c, a, s); !slices.Contains(warnings, w) {
				warnings = append(warnings, w)
			}
		}
	}
	return slices.DeleteFunc(warnings, func(w string) bool { return w == "" })
}

// missingZones warns of nodes with no zone among nodes that have one.
func (c *Change) missingZones(s side) string {
	var without []string
	zones := map[string]bool{}
	for _, n := range s.nodes {
		if zones[n.Zone] = true; n.Zone == "" {
			without = append(without, n.Name)
		}
	}
	if len(without) == 0 || len(zones) == 1 {
		return ""
	}
	effect := ""
	if c.cfg.Replicas >= len(zones) {
		effect = ", which gets a replica of every key"
	}
	return fmt.Sprintf("the nodes with no zone (%s) count as a zone of their own%s; give a zone to every node or to none", andOthers(without), effect)
}

// defaultPoints is the default of ring.Config.
const defaultPoints = 160

// fewPoints warns of weights so small that a ring gives a node too few points: far
// too few, or fewer than usual when all the weights are fractions of a whole.
func (c *Change) fewPoints(_ algorithm, s side) string {
	lightest := slices.MinFunc(s.nodes, func(a, b indexed) int { return cmp.Compare(weightOf(a.Weight), weightOf(b.Weight)) })
	weight, enough := weightOf(lightest.Weight), defaultPoints/4.0
	if total := weight / s.shares[lightest.Value]; total < 1.1 {
		enough = defaultPoints
	}
	points := max(1, math.Round(weight*float64(cmp.Or(c.cfg.Points, defaultPoints))))
	if weight >= 1 || points >= enough || len(s.nodes) == 1 {
		return ""
	}
	return fmt.Sprintf("under ring and bounded, the weight %v gives %q too few points (%v), and its share may be off by %.0f%% or more; "+
		"scale the weights so that the lightest is near 1, or raise --points", weight, lightest.Name, points, 100/math.Sqrt(points))
}

// starvedNode warns of a node that gets under half its share, and so leaves a tenth
// of all keys to the others. Some node of a long list always gets little, but that
// is too small a part of the whole to matter. It places keys of its own, as the
// user's may be too few to tell.
func (c *Change) starvedNode(a algorithm, s side) string {
	const mostNodes, sample = 100, 20_000
	if len(s.nodes) > mostNodes {
		return ""
	}
	p, err := a.build(c.cfg, s.nodes)
	if err != nil {
		return "" // Measure reports it
	}
	got, keys := make([]float64, len(s.shares)), MadeUpKeys(sample)
	for i := range sample {
		got[p.place(keys.At(i))] += 1.0 / sample
	}
	short := func(n indexed) float64 { return s.shares[n.Value] - got[n.Value] }
	worst := slices.MaxFunc(s.nodes, func(a, b indexed) int { return cmp.Compare(short(a), short(b)) })
	if short(worst) < max(0.1, got[worst.Value]) {
		return ""
	}
	return fmt.Sprintf("under %s, %q gets %.1f%% of the keys where its share is %.1f%%, as it falls just after another node; "+
		"with so few nodes, use ring or rangehash, or try another --seed", a.name, worst.Name, 100*got[worst.Value], 100*s.shares[worst.Value])
}

// andOthers names the first of names, and counts the rest.
func andOthers(names []string) string {
	if len(names) == 1 {
		return fmt.Sprintf("%q", names[0])
	}
	return fmt.Sprintf("%q and %d more", names[0], len(names)-1)
}

// Lookalikes returns a note on the first two names in the lists, and the first two
// zones, that a person would take for the same, but that placement keeps apart.
func Lookalikes(lists ...[]Node) (notes []string) {
	for i, what := range []string{"names", "zones"} {
		spelling := map[string]string{}
		for _, n := range slices.Concat(lists...) {
			text := [...]string{n.Name, n.Zone}[i]
			folded := strings.TrimRight(strings.ToLower(norm.NFKC.String(text)), ".")
			if other, seen := spelling[folded]; seen && other != text {
				notes = append(notes, fmt.Sprintf("%+q and %+q look alike, but count as two %s", other, text, what))
				break
			}
			spelling[folded] = text
		}
	}
	return notes
}
