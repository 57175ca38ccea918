package main

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
)

func workerName(concurrency int) string {
	if concurrency == 0 {
		return "paper's"
	}
	return fmt.Sprintf("shipped, %d at once", concurrency)
}

func table(contests []*contest) string {
	var text strings.Builder
	text.WriteString("| workload | arrivals | worker | mean s | p99 s | best other | mean ÷ its | p99 ÷ the best | bytes fetched ÷ bounded's |\n|---|---|---|--:|--:|---|--:|--:|--:|\n")
	for _, c := range contests {
		a, note := c.of("adaptive"), ""
		if a.Overloaded {
			note = ", overloaded"
		}
		fmt.Fprintf(&text, "| %s | %s%s | %s | %.4g | %.3g | %s | %.3f | %.2f | %.3f |\n",
			c.Workload, c.Arrivals, note, workerName(c.Concurrency), a.Mean, a.P99, c.best(mean).Name, c.lag(), a.P99/c.best(p99).P99, c.cost())
	}
	return text.String()
}

// groups returns the contests of each group, in order.
func groups(contests []*contest) (all [][]*contest) {
	for _, c := range contests {
		if i := slices.IndexFunc(all, func(g []*contest) bool { return g[0].group == c.group }); i >= 0 {
			all[i] = append(all[i], c)
		} else if c.group != "" {
			all = append(all, []*contest{c})
		}
	}
	return all
}

func geometricMean(contests []*contest, figure func(*contest) float64) float64 {
	sum := 0.0
	for _, c := range contests {
		sum += math.Log(figure(c))
	}
	return math.Exp(sum / float64(len(contests)))
}

func byLag(a, b *contest) int { return cmp.Compare(a.lag(), b.lag()) }

// paperLimit is the least mean on the paper's set-up: 500 scans of 0.176 s,
// shared evenly by 20 workers, wait 13 scans on average.
const paperLimit = 13 * 0.176

func showPaper(contests []*contest) string {
	over := contests[0].of("adaptive").Mean/paperLimit - 1
	return table(contests) + fmt.Sprintf("\nNo policy's mean can be under %.4g s; adaptive's is %.1f%% over that.\n", paperLimit, 100*over)
}

func showTraces(contests []*contest) string {
	text := table(contests)
	for _, g := range groups(contests) {
		var names []string
		for _, c := range g {
			names = append(names, c.Workload)
		}
		text += fmt.Sprintf("\nWorker: %s. Under Poisson arrivals, the geometric mean of mean ÷ the best other's is %.3f (%s).\n",
			g[0].group, geometricMean(g, (*contest).lag), strings.Join(names, "; "))
	}
	return text
}

func showSweeps(contests []*contest) string {
	var worst []*contest
	for _, g := range groups(contests) {
		worst = append(worst, slices.MaxFunc(g, byLag))
	}
	return table(worst)
}

func showMixes(contests []*contest) string {
	text := fmt.Sprintf("| %d mixes | geometric mean | over 1 | over 1.05 | over 1.1 | worst |\n|---|--:|--:|--:|--:|--:|\n", len(contests))
	for _, row := range []struct {
		name   string
		figure func(*contest) float64
	}{{"mean ÷ the best other's", (*contest).lag}, {"bytes fetched ÷ bounded's", (*contest).cost}} {
		var over [3]int
		worst := 0.0
		for _, c := range contests {
			worst = max(worst, row.figure(c))
			for i, bound := range []float64{1, 1.05, 1.1} {
				if row.figure(c) > bound {
					over[i]++
				}
			}
		}
		text += fmt.Sprintf("| %s | %.3f | %d | %d | %d | %.3f |\n", row.name, geometricMean(contests, row.figure), over[0], over[1], over[2], worst)
	}
	sorted := slices.SortedStableFunc(slices.Values(contests), func(a, b *contest) int { return byLag(b, a) })
	return text + "\nThe mixes where adaptive does worst:\n\n" + table(sorted[:min(5, len(sorted))])
}
