package remap

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/hashindex/hashindex/ring"
)

// A draft is a node being read.
type draft struct {
	Node
	weight string // as it was written
}

// byColumn fills in n from fields that follow the header.
func (p *listParser) byColumn(n *draft, fields []string) error {
	if len(fields) > len(p.columns) {
		return fmt.Errorf("%.60q is beyond the header's %d columns", fields[len(fields)-1], len(p.columns))
	}
	for i, f := range fields {
		if err := set(n, p.columns[i], f); err != nil {
			return err
		}
	}
	return nil
}

// lacksNames reports whether fields look like a header whose column of names is
// missing, or has a heading that is not known.
func lacksNames(fields []string) bool {
	return len(fields) > 1 && !slices.ContainsFunc(fields, isValue) && slices.ContainsFunc(fields, func(f string) bool {
		c, _ := columnOf(f)
		return c == weightColumn || strings.EqualFold(f, "zone")
	})
}

// isValue reports whether a field cannot be a heading.
func isValue(field string) bool { return looksNumeric(field) || strings.Contains(field, "=") }

var twemproxyServer = regexp.MustCompile(`^([^:]+:\d+):(\d+)$`)

// byLook fills in n from fields that have no header: the name comes first, a
// number is the weight, and a word is the zone.
func byLook(n *draft, fields []string) error {
	if len(fields) > 1 && (fields[0] == "-" || fields[0] == "*" || fields[0] == "•") {
		fields = fields[1:]
	}
	if m := twemproxyServer.FindStringSubmatch(fields[0]); m != nil && len(fields) <= 2 {
		if n.Name = m[1]; len(fields) == 2 {
			n.Name = fields[1]
		}
		return set(n, weightColumn, m[2])
	}
	if !strings.HasPrefix(strings.ToLower(fields[0]), "name=") {
		n.Name, fields = fields[0], fields[1:]
	}
	given := [...]bool{nameColumn: n.Name != "", zoneColumn: false}
	for _, f := range fields {
		c := zoneColumn
		if label, value, labelled := strings.Cut(f, "="); labelled {
			if c, _ = columnOf(label); c == otherColumn {
				return fmt.Errorf("unknown label %.60q; use weight= or zone=", label+"=")
			}
			f = strings.Trim(value, `"'`)
		} else if !given[weightColumn] && (isBlank(f) || looksNumeric(f)) {
			c = weightColumn
		}
		if given[c] && c == zoneColumn && !given[weightColumn] {
			return fmt.Errorf("%.60q is a field too many, or %.60q is not a plain number; write one node a line, as: name weight zone", f, n.Zone)
		}
		if given[c] {
			return fmt.Errorf("%.60q is a field too many; write one node a line, as: name weight zone", f)
		}
		given[c] = true
		if err := set(n, c, f); err != nil {
			return err
		}
	}
	return nil
}

func set(n *draft, c column, field string) (err error) {
	switch {
	case c == nameColumn:
		n.Name = field
	case isBlank(field):
	case c == zoneColumn:
		n.Zone = field
	case c == weightColumn:
		n.weight = field
		n.Weight, err = parseWeight(field)
	}
	return err
}

func isBlank(field string) bool { return field == "" || field == "-" }

var (
	numberLike = regexp.MustCompile(`(?i)^([-+−]?[.,]?\d|[-+]?(nan|inf|infinity)$)`)
	decimal    = regexp.MustCompile(`^\+?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?$`)
	zero       = regexp.MustCompile(`^\+?[0.,]+([eE]|$)`)
	thousands  = regexp.MustCompile(`^\+?[1-9]\d{0,2}[.,]\d{3}$`)
)

func looksNumeric(field string) bool { return numberLike.MatchString(field) }

// isThousands reports whether the mark in field could separate thousands.
func isThousands(field, mark string) bool {
	return strings.Contains(field, mark) && thousands.MatchString(field)
}

func errAmbiguous(weight, mark string) error {
	whole, part, _ := strings.Cut(weight, mark)
	return fmt.Errorf("the weight %q is ambiguous; write %s%s or %s.%s0", weight, whole, part, whole, part)
}

func parseWeight(field string) (float64, error) {
	if isThousands(field, ",") {
		return 0, errAmbiguous(field, ",")
	}
	if !decimal.MatchString(field) {
		return 0, fmt.Errorf("the weight %.60q is not a plain positive number; if it is a zone, write zone= before it", field)
	}
	if zero.MatchString(field) {
		return 0, nil // ReadNodes warns of it
	}
	w, err := strconv.ParseFloat(strings.Replace(field, ",", ".", 1), 64)
	if err != nil || w < ring.MinWeight || w > ring.MaxWeight {
		return 0, fmt.Errorf("the weight %.60q is not from %v to %v; leave out a node that should get no keys", field, ring.MinWeight, ring.MaxWeight)
	}
	return w, nil
}
