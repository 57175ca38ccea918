package main

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"
)

// A table is a header and rows. A row of one cell is a heading for those below.
type table [][]string

// text aligns the columns.
func (t table) text() string {
	widths := make([]int, len(t[0]))
	for _, row := range t {
		for i, cell := range row {
			if len(row) > 1 {
				widths[i] = max(widths[i], utf8.RuneCountInString(cell))
			}
		}
	}
	var b strings.Builder
	for _, row := range t {
		if len(row) == 1 {
			b.WriteString("\n" + row[0] + "\n")
			continue
		}
		line := ""
		for i, cell := range row {
			line += fmt.Sprintf("  %-*s", widths[i], cell)
		}
		b.WriteString(strings.TrimRight(line, " ") + "\n")
	}
	return b.String()
}

func (t table) markdown() string {
	var b strings.Builder
	for i, row := range t {
		if len(row) == 1 {
			row = append([]string{"**" + row[0] + "**"}, make([]string, len(t[0])-1)...)
		}
		b.WriteString(strings.Join(strings.Fields("| "+strings.Join(row, " | ")+" |"), " ") + "\n")
		if i == 0 {
			b.WriteString(strings.Repeat("|---", len(row)) + "|\n")
		}
	}
	return b.String()
}

// number writes x to about three figures, without an exponent.
func number(x float64) string {
	switch {
	case x >= 99.95:
		return fmt.Sprintf("%.0f", x)
	case x >= 9.995:
		return fmt.Sprintf("%.1f", x)
	}
	return fmt.Sprintf("%.2f", x)
}

// factors writes the factors in columns, with room for two.
func factors(xs []float64) string {
	if len(xs) == 1 {
		return fmt.Sprintf("%-11s", number(xs[0]))
	}
	return fmt.Sprintf("%4s / %-4s", number(xs[0]), number(xs[1]))
}

func header() []string {
	return []string{"claim", "paper", "HotHash, hashed pick", "HotHash, least loaded", "adaptive"}
}

func (f finding) row() []string {
	row := []string{f.topic, factors(f.paper)}
	for i := range judged {
		row = append(row, factors(f.ours[i])+" "+f.verdict(i).String())
	}
	return row
}

func (s study) heading() string { return s.source + ", " + s.name + ": " + s.about }

// claimsTable has a row for each claim.
func claimsTable(trials []trial) table {
	rows := table{header()}
	for _, t := range trials {
		rows = append(rows, []string{t.heading()})
		findings := t.findings()
		slices.SortStableFunc(findings, func(a, b finding) int { return slices.Index(topics, a.topic) - slices.Index(topics, b.topic) })
		for _, f := range findings {
			rows = append(rows, f.row())
		}
	}
	return rows
}

// summaryTable has a row for each topic.
func summaryTable(trials []trial) table {
	byTopic := map[string][]finding{}
	for _, t := range trials {
		for _, f := range t.findings() {
			byTopic[f.topic] = append(byTopic[f.topic], f)
		}
	}
	rows := table{header()}
	for _, topic := range topics {
		findings := byTopic[topic]
		if len(findings) == 0 {
			continue
		}
		row := pool(findings).row()
		for i := 0; i < len(judged) && len(findings) > 1; i++ {
			held := 0
			for _, f := range findings {
				if f.verdict(i) == holds {
					held++
				}
			}
			row[len(row)-len(judged)+i] += fmt.Sprintf(" (%d of %d)", held, len(findings))
		}
		rows = append(rows, row)
	}
	return rows
}

// figuresTable has a row for each contender at each point.
func figuresTable(trials []trial) table {
	rows := table{{"policy", "  mean s", "   p99 s", "hit rate", "fetches", "imbalance"}}
	for _, t := range trials {
		for _, p := range t.points {
			rows = append(rows, []string{t.source + ", " + t.name + ": " + p.label})
			for i, r := range p.medians {
				rows = append(rows, []string{
					p.contenders[i].String(), fmt.Sprintf("%8.3f", r.Mean), fmt.Sprintf("%8.3f", r.P99),
					fmt.Sprintf("%8.3f", r.HitRate), fmt.Sprintf("%7d", r.Fetches), fmt.Sprintf("%9.2f", r.Imbalance),
				})
			}
		}
	}
	return rows
}

func legend(seeds int) string {
	which := "the median of seeds 1 to " + strconv.Itoa(seeds)
	if seeds == 1 {
		which = "from seed 1"
	}
	return fmt.Sprintf(`A factor is the rival's figure over that of the column's policy, so above 1 the policy is ahead. Two factors are for
mean / p99 latency. Each figure is %s, and each factor a geometric mean over the settings.
A claim holds if our lead (the factor less 1) is at least %.0f%% of the paper's, and holds in direction only if our factor
is still above %v. The worse of mean and p99 decides. A claim only to come close holds at %.0f%% of the paper's factor.
The summary pools each claim over the experiments, and counts in brackets those in which it holds. The extra rows try
the paper's Bounded Load factors on a cap set by the whole run's total, which is not a fair baseline.
`, which, 100*leadShare, leastLead, 100*nearShare)
}

// render writes up measured trials. A terminal shows its end, and a page its
// start, so that is where each has the summary.
func render(trials []trial, o options) string {
	type section struct {
		title string
		table table
	}
	sections := []section{{"Every claim", claimsTable(trials)}}
	if o.figures {
		sections = append(sections, section{"Figures", figuresTable(trials)})
	}
	summary := summaryTable(trials)

	var b strings.Builder
	if o.markdown {
		b.WriteString(summary.markdown() + "\n" + legend(o.seeds))
		for _, s := range sections {
			fmt.Fprintf(&b, "\n<details><summary>%s</summary>\n\n%s\n</details>\n", s.title, s.table.markdown())
		}
		return b.String()
	}
	for _, s := range append(sections, section{"Summary", summary}) {
		fmt.Fprintf(&b, "%s\n\n%s\n", strings.ToUpper(s.title), s.table.text())
	}
	return b.String() + legend(o.seeds)
}
