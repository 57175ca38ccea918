// Package report draws the results of a comparison as one HTML page, which has
// no script and loads nothing.
//
// The Go files work out numbers and coordinates, and page.html lays them out.
// All text reaches the page through html/template, so a key stays text.
package report

import (
	"bufio"
	"cmp"
	"embed"
	"fmt"
	"html/template"
	"io"
	"slices"

	"github.com/hashindex/hashindex/cluster/sim"
)

// Page is what a report shows. A section with nothing to show is left out.
type Page struct {
	Title    string
	Settings []Setting
	Warnings []string     // about how the input was read, or what the figures mean
	Results  []sim.Result // one for each policy; may be empty if there is a Sweep
	Sweep    *Sweep       // optional
}

// Setting is one of the conditions of a run.
type Setting struct{ Name, Value string }

// Sweep is the same comparison at several values of one parameter.
type Sweep struct {
	Parameter string
	Points    []Point // in any order
}

// Point is the comparison at one value.
type Point struct {
	Label   string  // the value as the user wrote it, such as 4GiB
	Value   float64 // its place on the axis; if these are not distinct, points are spaced evenly
	Results []sim.Result
}

//go:embed page.html style.css
var files embed.FS

var page = template.Must(template.New("page.html").Funcs(template.FuncMap{
	"visible": visible,
	"px":      px,
}).ParseFS(files, "page.html", "style.css"))

// view is a Page, worked out for the template.
type view struct {
	Page
	Policies []policy
	Table    table
	Latency  []chart
	Loads    loads
	Hottest  hottest
	Curves   []chart
	Tables   []table // one for each point of the sweep
}

// policy ties a name to the look that it has all over the page.
type policy struct {
	Name  string
	Index int
}

// looks is how many pairs of colour and dash style.css has.
const looks = 10

// Class returns the classes that style and highlight what belongs to p.
func (p policy) Class() string { return fmt.Sprintf("look%d p%d", p.Index%looks, p.Index) }

// policies is every policy of a page, in order of first appearance.
type policies []policy

func (ps policies) named(name string) policy {
	return ps[slices.IndexFunc(ps, func(p policy) bool { return p.Name == name })]
}

func (ps policies) with(results []sim.Result) policies {
	for _, r := range results {
		if !slices.ContainsFunc(ps, func(p policy) bool { return p.Name == r.Name }) {
			ps = append(ps, policy{r.Name, len(ps)})
		}
	}
	return ps
}

// WriteHTML writes the page. Its size does not grow with the number of workers.
func WriteHTML(w io.Writer, p Page) error {
	p.Title = cmp.Or(p.Title, "hashindex report")
	ps := policies(nil).with(p.Results)
	v := view{
		Page:    p,
		Table:   newTable("", p.Results, ps),
		Latency: latencyCharts(p.Results, ps),
		Loads:   newLoads(p.Results, ps),
		Hottest: newHottest(p.Results, ps),
	}
	if p.Sweep != nil {
		for _, point := range p.Sweep.Points {
			ps = ps.with(point.Results)
			v.Tables = append(v.Tables, newTable(point.Label, point.Results, ps))
		}
		v.Curves = sweepCharts(*p.Sweep, ps)
	}
	v.Policies = ps

	buffered := bufio.NewWriter(w)
	if err := cmp.Or(page.Execute(buffered, v), buffered.Flush()); err != nil {
		return fmt.Errorf("report: %w", err)
	}
	return nil
}
