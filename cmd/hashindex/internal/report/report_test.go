package report

import (
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/cluster/sim"
	"github.com/hashindex/hashindex/testkit"
)

// element is a node of the page, with the text that is directly in it.
type element struct {
	XMLName  xml.Name
	Attrs    []xml.Attr `xml:",any,attr"`
	Text     string     `xml:",chardata"`
	Children []element  `xml:",any"`
}

func (e element) attr(name string) string {
	for _, a := range e.Attrs {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}

func (e element) number(name string) float64 {
	v, err := strconv.ParseFloat(e.attr(name), 64)
	if err != nil {
		return math.NaN()
	}
	return v
}

// all returns the descendants that have a name, an id or a class; "" matches any.
func (e element) all(what string) []element {
	var found []element
	for _, c := range e.Children {
		if what == "" || c.XMLName.Local == what || "#"+c.attr("id") == what || "."+c.attr("class") == what {
			found = append(found, c)
		}
		found = append(found, c.all(what)...)
	}
	return found
}

func texts(elements []element) []string {
	var all []string
	for _, e := range elements {
		all = append(all, e.Text)
	}
	return all
}

var brokenNumber = regexp.MustCompile(`NaN|Inf\b|ZgotmplZ|%!|="-\d{2}`)

func render(t *testing.T, p Page) (root element, html string) {
	t.Helper()
	var b strings.Builder
	if err := WriteHTML(&b, p); err != nil {
		t.Fatal(err)
	}
	html = b.String()
	if found := brokenNumber.FindStringIndex(html); found != nil {
		t.Fatalf("broken number in %q", html[max(found[0]-80, 0):found[1]])
	}
	decoder := xml.NewDecoder(strings.NewReader(html))
	decoder.Strict, decoder.AutoClose = false, []string{"meta"}
	if err := decoder.Decode(&root); err != nil {
		t.Fatal(err)
	}
	return root, html
}

func result(name string, latency float64, tasks ...int64) sim.Result {
	r := sim.Result{Name: name, Mean: latency, P50: latency, P99: 2 * latency, Max: 4 * latency, HitRate: 0.5, Fetches: 1234, PeakToMean: 1}
	r.Latency = []sim.Quantile{{Share: 0.5, Seconds: r.P50}, {Share: 0.99, Seconds: r.P99}, {Share: 1, Seconds: r.Max}}
	for i, n := range tasks {
		r.Workers = append(r.Workers, sim.WorkerLoad{Name: fmt.Sprint("w", i), Tasks: n})
	}
	return r
}

func check[T any](t *testing.T, what string, got, want T) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s:\n%s", what, diff)
	}
}

func TestComparison(t *testing.T) {
	slow, fast, failing := result("slow", 259.4), result("fast", 0.00234), result("failing", 1e-6)
	slow.HitRate, slow.FetchedBytes, failing.Errors = 0.99925, 6600e6, 3
	root, _ := render(t, Page{Results: []sim.Result{slow, fast, failing}})
	rows := root.all("#comparison")[0].all("tr")
	check(t, "slow", texts(rows[1].all("td")), []string{"259 s", "259 s", "519 s", "1,038 s", "99.92%", "1,234", "6.6 GB", "0.000", "1.00×", "0"})
	check(t, "best of slow", texts(rows[1].all(".best")), []string{"99.92%"})
	check(t, "best of fast", texts(rows[2].all(".best")), []string{"2.34 ms", "2.34 ms", "4.68 ms", "9.36 ms", "0 B"})
	check(t, "marks of failing", texts(append(rows[3].all(".best"), rows[3].all(".bad")...)), []string{"3"})
}

// tickAt returns a coordinate of the tick with a label.
func tickAt(t *testing.T, figure element, label, coordinate string) string {
	t.Helper()
	labels := figure.all("text")
	i := slices.Index(texts(labels), label)
	if i < 0 {
		t.Fatalf("no tick %q among %q", label, texts(labels))
	}
	return labels[i].attr(coordinate)
}

func TestLatenciesLieOnTheirTicks(t *testing.T) {
	root, _ := render(t, Page{Results: []sim.Result{result("a", 0.001), result("b", 5)}})
	figures := root.all("#latency")[0].all("figure")
	for i, ticks := range [][2]string{{"10 s", "100%"}, {"p99", "10 s"}} {
		x, y := tickAt(t, figures[i], ticks[0], "x"), tickAt(t, figures[i], ticks[1], "y")
		want := x + "," + y
		if i == 0 {
			want = x + "," + px(newFrame(540, 330).y(0.99))
		}
		if line := figures[i].all("polyline")[1].attr("points"); !slices.Contains(strings.Fields(line), want) {
			t.Errorf("the p99 of 10 s is at %s, but the line is %s", want, line)
		}
	}
}

func TestLoads(t *testing.T) {
	given := result("a", 1, 10, 0, 20, 10)
	root, _ := render(t, Page{Results: []sim.Result{given, result("b", 1, 5)}})
	panels := root.all("#load")[0].all("figure")
	bars := panels[0].all("rect")
	check(t, "busiest", texts(bars[0].all("title")), []string{"w2: 20 tasks, 0 fetches"})
	check(t, "tops", []string{bars[0].attr("y"), bars[1].attr("y"), bars[3].attr("y"), panels[1].all("rect")[0].attr("y")},
		[]string{tickAt(t, panels[0], "2×", "y"), panels[0].all(".even")[0].attr("y1"), tickAt(t, panels[0], "0×", "y"), bars[1].attr("y")})
	check(t, "the caller's order", given.Workers[0].Name, "w0")
}

func TestOneBusyWorkerShowsAmongTenThousand(t *testing.T) {
	tasks := make([]int64, 10_001)
	tasks[7777] = 5
	root, html := render(t, Page{Results: []sim.Result{result("a", 1, tasks...)}})
	bars := root.all("rect")
	if len(bars) > maxBars || bars[0].number("height") < 50 || bars[1].number("height") != 0 || len(html) > 40_000 {
		t.Errorf("%d bars, the first %v, in %d bytes", len(bars), bars[0].Attrs, len(html))
	}
}

func TestHottest(t *testing.T) {
	a, b := result("a", 1), result("b", 1)
	a.Hottest = []sim.HotSegment{{ID: "x", Requests: 9000, Copies: 1}, {ID: "y", Requests: 5, Copies: 2}}
	b.Hottest = []sim.HotSegment{{ID: "z\n\xff\u202e", Requests: 7, Copies: 3}, {ID: "x", Requests: 9000, Copies: 12}}
	root, _ := render(t, Page{Results: []sim.Result{a, b}})
	section := root.all("#hottest")[0]
	check(t, "keys", texts(section.all("bdi")), []string{"x", `"z\n\xff\u202e"`, "y"})
	check(t, "cells", texts(section.all("td")), []string{"9,000", "1", "12", "7", "–", "3", "5", "2", "–"})
	check(t, "a long key", shorten("abcdefgé", 4), "ab…gé")
}

func TestSweep(t *testing.T) {
	root, _ := render(t, Page{Sweep: &Sweep{"cache", []Point{
		{"100GB", 100e9, []sim.Result{result("b", 3), result("a", 1)}},
		{"1GB", 1e9, []sim.Result{result("a", 5)}},
		{"10GB", 10e9, []sim.Result{result("a", 2), result("b", 4)}},
	}}})
	mean := root.all("figure")[0]
	var want []string
	for _, p := range [][2]string{{"1GB", "5 s"}, {"10GB", "2 s"}, {"100GB", "1 s"}} {
		want = append(want, tickAt(t, mean, p[0], "x")+","+tickAt(t, mean, p[1], "y"))
	}
	check(t, "the curve of a", strings.Fields(mean.all("polyline")[1].attr("points")), want)
	check(t, "the middle of a log axis", tickAt(t, mean, "10GB", "x"), px(newFrame(540, 0).x(0.5)))
	check(t, "charts, tables and sections", []int{len(root.all("figure")), len(root.all("table")), len(root.all("section"))}, []int{6, 3, 1})
}

// everywhere returns a page that has text in every place that a user can fill.
func everywhere(text string) Page {
	r := result(text, 1, 1)
	r.Workers[0].Name, r.Hottest = text, []sim.HotSegment{{ID: text, Requests: 1, Copies: 1}}
	results := []sim.Result{r}
	return Page{text, []Setting{{text, text}}, []string{text}, results, &Sweep{text, []Point{{text, 1, results}}}}
}

func TestTextStaysText(t *testing.T) {
	shape := func(root element) (all []string) {
		for _, e := range root.all("") {
			all = append(all, e.XMLName.Local, e.attr("class"), e.attr("style"), strconv.Itoa(len(e.Attrs)))
		}
		return all
	}
	harmless, html := render(t, everywhere("key"))
	if found := regexp.MustCompile(`(?i)<script|<link|src=|href=|url\(|@import|https?:`).FindString(html); found != "" {
		t.Errorf("the page may load or run something: %s", found)
	}
	for _, text := range []string{
		`<script>alert(1)</script>`, `"><img src=x onerror=alert(1)>`, `' onmouseover='alert(1)`, `</title></svg></style><b>`,
		`<!--`, `]]>`, `&lt;&amp;`, `{{.Title}}`, `javascript:alert(1)`, `}*{display:none`,
	} {
		root, _ := render(t, everywhere(text))
		check(t, "the shape with "+text, shape(root), shape(harmless))
		check(t, "the style", root.all("style")[0].Text, harmless.all("style")[0].Text)
		check(t, "the text", texts(slices.Concat(root.all("h1"), root.all("dd"), root.all("bdi"))), []string{text, text, text})
	}
}

func TestAnyNumbersDrawInsideTheFrame(t *testing.T) {
	value := gen.OneConstOf(0.0, 0.0, 1.0, 1+1e-15, 1e-9, 5e-324, 0.37, 86400.0, 1e25, -1.0, math.MaxFloat64, math.Inf(1), math.NaN())
	cases := 80
	if testing.Short() {
		cases = 15
	}
	testkit.Check(t, cases, prop.ForAll(func(values []float64, n int, tasks int64) bool {
		p := Page{Sweep: &Sweep{}}
		for i, v := range values[:n] {
			r := result(fmt.Sprint("p", i), v, tasks)
			r.HitRate, r.Imbalance = values[i+1], values[i+2]
			p.Results = append(p.Results, r)
			p.Sweep.Points = append(p.Sweep.Points, Point{"x", v, p.Results})
		}
		root, _ := render(t, p)
		for _, figure := range root.all("figure") {
			if len(figure.all(".grid")) < 2 {
				return false
			}
			for _, dot := range figure.all("circle") {
				if x, y := dot.number("cx"), dot.number("cy"); !(x >= 0 && x <= 540 && y >= 0 && y <= 280) {
					return false
				}
			}
		}
		return len(root.all("rect")) == n
	}, gen.SliceOfN(6, value), gen.IntRange(0, 4), gen.Int64Range(0, 1)))
}

func TestZeroLatencyStillDrawsALine(t *testing.T) {
	root, _ := render(t, Page{Results: []sim.Result{result("a", 0, 0)}})
	lines := root.all("polyline")
	if len(lines) != 2 || !strings.Contains(lines[0].attr("points"), " ") || !strings.Contains(lines[1].attr("points"), " ") {
		t.Errorf("got %v", lines)
	}
}

func TestWriteError(t *testing.T) {
	r, w := io.Pipe()
	if err := r.CloseWithError(os.ErrPermission); err != nil {
		t.Fatal(err)
	}
	if err := WriteHTML(w, Page{}); !errors.Is(err, os.ErrPermission) || !strings.HasPrefix(err.Error(), "report: ") {
		t.Errorf("got %v", err)
	}
}
