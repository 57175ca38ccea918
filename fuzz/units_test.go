package fuzz

import (
	"math"
	"strings"
	"testing"

	"github.com/dustin/go-humanize"

	"github.com/hashindex/hashindex/internal/units"
)

// FuzzUnits checks that what is accepted prints and reads back exactly, and
// agrees with humanize's inexact parser where that accepts it too.
func FuzzUnits(f *testing.F) {
	for _, seed := range []string{"440MB", "4GiB", "600MB/s", "1.5 kb", "-1", "NaN", "1e18", "9223372036854775807", "1,5G"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if size, err := units.ParseSize(text); err == nil {
			if back, err := units.ParseSize(units.Size(size).String()); size < 0 || back != size || err != nil {
				t.Fatalf("%q is %d, which reads back as %d, %v", text, size, back, err)
			}
			if peer, err := humanize.ParseBytes(text); err == nil && math.Abs(float64(peer)-float64(size)) > 1+1e-12*float64(size) {
				t.Fatalf("%q is %d; humanize says %d", text, size, peer)
			}
		} else if !strings.HasPrefix(err.Error(), "units: ") {
			t.Fatalf("unclear error: %v", err)
		}
		if rate, err := units.ParseRate(text); err == nil {
			if back, err := units.ParseRate(units.Rate(rate).String()); rate < 0 || back != rate || err != nil {
				t.Fatalf("%q is %v, which reads back as %v, %v", text, rate, back, err)
			}
		}
	})
}
