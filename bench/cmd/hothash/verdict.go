package main

import "gonum.org/v1/gonum/stat"

// A verdict says how far a claim holds. A greater one is better.
type verdict int

const (
	fails verdict = iota
	inDirection
	holds
)

func (v verdict) String() string { return [...]string{"does not hold", "direction only", "holds"}[v] }

const (
	leastLead = 1.05 // a smaller factor is a tie
	leadShare = 0.75 // of the paper's lead, which it gives in round numbers
	nearShare = 0.9  // of the paper's factor, where it claims only to come close
)

// judge compares one of our factors with the paper's. A factor of at most 1 in
// the paper is a claim to come close to the rival, which has no direction.
func judge(paper, ours float64) verdict {
	switch {
	case paper <= 1 && ours >= nearShare*paper:
		return holds
	case paper <= 1 || !(ours > leastLead):
		return fails
	case ours-1 >= leadShare*(paper-1):
		return holds
	}
	return inDirection
}

// A finding sets the factors of each judged policy beside the paper's.
type finding struct {
	topic string
	paper []float64
	ours  [len(judged)][]float64
}

// verdict returns the worst of a judged policy's verdicts over the figures.
func (f finding) verdict(policy int) verdict {
	v := holds
	for i, paper := range f.paper {
		v = min(v, judge(paper, f.ours[policy][i]))
	}
	return v
}

// findings returns one finding for each claim of a measured trial.
func (t trial) findings() []finding {
	var all []finding
	for _, c := range t.claims {
		var each []finding
		for _, p := range t.points {
			f := finding{topic: c.topic, paper: c.paper}
			for i, name := range judged {
				ours, rival := c.pair(name)
				for _, of := range c.figures {
					f.ours[i] = append(f.ours[i], of(p.result(rival))/of(p.result(ours)))
				}
			}
			each = append(each, f)
		}
		f := pool(each)
		f.paper = c.paper // exactly
		all = append(all, f)
	}
	return all
}

// pool returns the geometric means of one or more findings on a topic.
func pool(findings []finding) finding {
	means := func(of func(finding) []float64) (factors []float64) {
		for i := range findings[0].paper {
			var column []float64
			for _, f := range findings {
				column = append(column, of(f)[i])
			}
			factors = append(factors, stat.GeometricMean(column, nil))
		}
		return factors
	}
	pooled := finding{topic: findings[0].topic, paper: means(func(f finding) []float64 { return f.paper })}
	for i := range judged {
		pooled.ours[i] = means(func(f finding) []float64 { return f.ours[i] })
	}
	return pooled
}
