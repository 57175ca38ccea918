package remap

import (
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/hashindex/hashindex/internal/textio"
	"github.com/hashindex/hashindex/ring"
)

// A Node is a node of a list.
type Node = ring.Node[struct{}]

// MaxName is the most bytes in a node's name or zone.
const MaxName = 1024

// Numbered returns the nodes node-1 to node-n.
func Numbered(n int) []Node {
	nodes := make([]Node, n)
	for i := range nodes {
		nodes[i].Name = "node-" + strconv.Itoa(i+1)
	}
	return nodes
}

// ReadNodes reads a list of nodes, one a line, in any of these forms:
//
//	name                      # a comment
//	name 2.5                  weight
//	name us-east              zone
//	name 2.5 us-east          both
//	name zone=1a weight=2     by label
//	host:11211:2 [name]       twemproxy's
//
// Blanks, commas or semicolons separate the fields, and quotes protect them. A
// header such as "zone,name,weight" gives the columns instead. The notes tell of
// anything that was passed over, and of weights of 0. Errors name the line, but
// not the file.
func ReadNodes(r io.Reader, encoding string) (nodes []Node, notes []string, err error) {
	lines, err := textio.Open(r, textio.Options{Encoding: encoding})
	if err != nil {
		return nil, nil, err
	}
	p := listParser{lineOf: map[string]int{}}
	// A header may follow a title, so the first lines wait until that is known.
	var opening []line
	for lines.Scan() {
		l := newLine(lines.Number(), lines.Bytes())
		switch {
		case l.isEmpty():
		case p.started:
			err = p.add(l)
		case p.takeHeader(l, opening):
			opening = nil
		default:
			if opening = append(opening, l); len(opening) > maxTitleLines {
				err, opening = p.add(opening...), nil
			}
		}
		if err != nil {
			return nil, nil, err
		}
	}
	if err = lines.Err(); err == nil {
		err = p.add(opening...)
	}
	if err == nil {
		err = p.check()
	}
	if err != nil {
		return nil, nil, err
	}
	return p.nodes, p.notes, nil
}

const maxTitleLines = 4

// A column is what a field means.
type column int

const (
	otherColumn column = iota
	nameColumn
	weightColumn
	zoneColumn
)

// columnOf returns the meaning of a heading or label. A heading that can only
// be the name, and not an address beside it, is certain.
func columnOf(word string) (c column, certain bool) {
	switch strings.NewReplacer(" ", "", "_", "", "-", "").Replace(strings.ToLower(word)) {
	case "name", "names", "nodename", "servername":
		return nameColumn, true
	case "node", "nodes", "host", "hosts", "hostname", "server", "servers", "address", "addr", "id":
		return nameColumn, false
	case "weight", "weights", "capacity":
		return weightColumn, true
	case "zone", "zones", "az", "availabilityzone", "rack":
		return zoneColumn, true
	}
	return otherColumn, false
}

type listParser struct {
	started   bool     // past the place where a header could be
	header    []string // nil if there is none
	columns   []column // of the header
	separator byte     // of the header
	first     line     // of the first node
	nodes     []Node
	lineOf    map[string]int // by name
	notes     []string
	zeroed    []string // the names of the nodes whose weight is written as 0

	// A weight such as 1.500 is ambiguous where the comma may be the decimal mark.
	decimalComma bool
	dotted       error // for the first such weight
}

// takeHeader reports whether l is a header, and if so adopts it.
func (p *listParser) takeHeader(l line, title []line) bool {
	separator := l.separator()
	fields, err := l.split(separator)
	if separator == blanks && strings.Contains(l.text, "\t") {
		if byTab, _ := l.split('\t'); len(byTab) > 1 && !slices.Contains(byTab, "") {
			separator, fields = '\t', byTab
		}
	}
	if err != nil || slices.ContainsFunc(fields, isValue) {
		return false
	}
	columns, known := make([]column, len(fields)), 0
	var notes []string
	for _, wantCertain := range []bool{true, false} {
		for i, f := range fields {
			if c, certain := columnOf(f); c != otherColumn && certain == wantCertain && !slices.Contains(columns, c) {
				columns[i] = c
				known++
			}
		}
	}
	// One word under other lines is more likely a node than a header.
	if !slices.Contains(columns, nameColumn) || known == 1 && len(title) > 0 && !strings.EqualFold(fields[0], "name") {
		return false
	}
	for _, t := range title {
		notes = append(notes, fmt.Sprintf("line %d is above the header, and was skipped: %.60q", t.number, t.text))
	}
	for i, f := range fields {
		if columns[i] == otherColumn && f != "" {
			notes = append(notes, fmt.Sprintf("the column %.60q was ignored; only name, weight and zone are read", f))
		}
	}
	if known == 1 && !strings.EqualFold(fields[0], "name") {
		notes = append(notes, fmt.Sprintf("line %d was taken for a header: %.60q", l.number, l.text))
	}
	p.started, p.header, p.columns, p.separator, p.notes = true, fields, columns, separator, notes
	return true
}

func (p *listParser) add(lines ...line) error {
	p.started = true
	for _, l := range lines {
		if err := p.addLine(l); err != nil {
			return fmt.Errorf("line %d: %w", l.number, err)
		}
	}
	return nil
}

// structured matches the start of JSON, XML, an INI section or a YAML key, but
// not an address such as [::1]:80, or a colon within quotes.
var structured = regexp.MustCompile(`^([{<]|\[([^0-9a-fA-F:]|[^:]*$))|^([^\s"'“‘]+|"[^"]*"|'[^']*'):(\s|$)`)

func (p *listParser) addLine(l line) error {
	if structured.MatchString(l.text) {
		return fmt.Errorf("%.60q is not a node; write one a line, as: name weight zone", l.text)
	}
	fields, err := p.split(l)
	if err != nil || len(fields) == 0 || slices.Equal(fields, p.header) {
		return err
	}
	if p.header == nil && len(p.nodes) <= maxTitleLines && lacksNames(fields) {
		return fmt.Errorf("%.60q looks like a header, but no column is called name", l.text)
	}
	var n draft
	if len(p.header) > 1 {
		err = p.byColumn(&n, fields)
	} else {
		err = byLook(&n, fields)
	}
	switch {
	case err != nil:
		return err
	case n.Name == "":
		return errors.New("the node has no name")
	case strings.EqualFold(n.Name, "total") && n.Zone == "":
		return fmt.Errorf("%q looks like a sum and not a node; remove the line", n.Name)
	case strings.ContainsFunc(n.Name+n.Zone, unicode.IsControl):
		return fmt.Errorf("%.60q has a control character in a name or zone", l.text)
	case len(n.Name) > MaxName || len(n.Zone) > MaxName:
		return fmt.Errorf("a name or zone is longer than the limit of %d bytes", MaxName)
	case p.lineOf[n.Name] != 0:
		return fmt.Errorf("%q is also on line %d; list it once, with a weight if it should count for more", n.Name, p.lineOf[n.Name])
	case len(p.nodes) == ring.MaxNodes:
		return fmt.Errorf("there are more nodes than the limit of %d", ring.MaxNodes)
	}
	p.nodes, p.lineOf[n.Name] = append(p.nodes, n.Node), l.number
	if len(p.nodes) == 1 {
		p.first = l
	}
	// With no header under it, a title stands out as words above a table.
	if first := p.first; len(p.nodes) == 2 && p.header == nil && p.nodes[0].Weight == 0 && l.separator() != blanks &&
		(strings.Contains(p.nodes[0].Name, " ") || first.separator() == blanks && p.nodes[0].Zone != "") {
		p.notes = append(p.notes, fmt.Sprintf("line %d was read as a node; if it is a title, put # before it: %.60q", first.number, first.text))
	}
	if n.weight != "" && n.Weight == 0 {
		p.zeroed = append(p.zeroed, n.Name)
	}
	p.decimalComma = p.decimalComma || strings.Contains(n.weight, ",") || l.separator() == ';'
	if p.dotted == nil && isThousands(n.weight, ".") {
		p.dotted = fmt.Errorf("line %d: %w", l.number, errAmbiguous(n.weight, "."))
	}
	return nil
}

// split returns the fields of a line that is not the header.
func (p *listParser) split(l line) ([]string, error) {
	if len(p.header) <= 1 {
		return l.split(l.separator())
	}
	if p.separator != '\t' {
		return l.split(p.separator)
	}
	// A spreadsheet puts one tab between cells, even empty ones. A person lines
	// columns up with as many tabs or spaces as it takes.
	fields, err := l.split('\t')
	// Tabs before a name only indent it. Before a weight, they show that it is missing.
	if p.columns[0] != nameColumn || l.tabs == 1 && p.columns[1] == weightColumn && len(fields) > 0 && len(fields) < len(p.columns) && decimal.MatchString(fields[0]) {
		fields = append(make([]string, l.tabs), fields...)
	}
	if len(fields) == 1 || len(fields) > len(p.columns) {
		return l.split(blanks)
	}
	return fields, err
}

// check looks for faults of the list as a whole.
func (p *listParser) check() error {
	if len(p.nodes) == 0 {
		return errors.New("it lists no nodes")
	}
	if p.decimalComma && p.dotted != nil {
		return p.dotted
	}
	if len(p.zeroed) > 0 {
		p.notes = append(p.notes, fmt.Sprintf("line %d: a weight of 0 means 1, not drained (%s); leave out a node that should get no keys",
			p.lineOf[p.zeroed[0]], andOthers(p.zeroed)))
	}
	if only := p.nodes[0]; len(p.nodes) == 1 && p.header == nil {
		if _, err := strconv.Atoi(only.Name); err == nil && only.Weight == 0 {
			return fmt.Errorf("it holds only the number %s; for that many nodes, give the number in place of the file", only.Name)
		}
		if only.Zone != "" && only.Weight == 0 {
			p.notes = append(p.notes, fmt.Sprintf("%q was read as the zone of %q; if it is a node, put it on its own line", only.Zone, only.Name))
		}
	}
	return nil
}
