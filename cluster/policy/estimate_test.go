package policy

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"

	"github.com/hashindex/hashindex/testkit"
)

func TestLineFitsCostsByTheRequestAndByTheByte(t *testing.T) {
	testkit.Check(t, 100, prop.ForAll(func(fixed, perByte float64) bool {
		var l line
		for i := range 6000 {
			size := float64(i * i % 1000)
			l.observe(size, fixed+perByte*size)
		}
		want := fixed + perByte*5000
		return math.Abs(l.at(5000)-want) < 1e-6*want
	}, gen.Float64Range(0, 1), gen.Float64Range(0, 1e-3)))
}

func TestLineIsRightForSmallSegmentsAmongHugeOnes(t *testing.T) {
	var l line
	random := rand.New(rand.NewPCG(1, 0))
	for i := range 1000 {
		size := 1e4 * math.Pow(5000, random.Float64())
		if l.observe(size, size*1e-9*(0.5+random.Float64())); i < 200 {
			continue
		}
		for _, size := range []float64{1e4, 5e7} {
			if ratio := l.at(size) / (size * 1e-9); ratio < 0.8 || ratio > 1.25 {
				t.Fatalf("after %d samples, %v bytes are put at %v of their cost", i, size, ratio)
			}
		}
	}
}

func TestAStallIsForgivenAndASlowWorkerIsNot(t *testing.T) {
	var l line
	for _, seconds := range []float64{1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1e6} {
		l.observe(100, seconds)
	}
	noise, p := average{samples: memory}, pace{factor: 1}
	if p.observe(1e6, 1, &noise); p.factor > 1.5 || l.at(100) > 2 {
		t.Errorf("one stall gave a pace of %v and a cost of %v", p.factor, l.at(100))
	}
	for range 20 {
		p.observe(10, 1, &noise)
	}
	if p.factor < 8 || p.factor > 12 {
		t.Errorf("a worker that takes 10 times as long has a pace of %v", p.factor)
	}
	for range 25 {
		p.fade(&noise)
	}
	if p.factor > 1.2 {
		t.Errorf("after 25 idle rounds the pace is %v", p.factor)
	}
}
