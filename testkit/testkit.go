// Package testkit holds what the tests of every package share: seeded
// properties and the way to the optional public data sets.
package testkit

import (
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/leanovate/gopter"
	"github.com/zeebo/xxh3"

	"github.com/hashindex/hashindex/internal/invariants"
)

// Seed returns the seed of the running test. It is a hash of the test's name,
// so every run is the same, unless HASHINDEX_SEED gives an integer to use.
func Seed(t testing.TB) int64 {
	t.Helper()
	text := os.Getenv("HASHINDEX_SEED")
	if text == "" {
		return int64(xxh3.HashString(t.Name()) >> 1)
	}
	seed, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		t.Fatalf("HASHINDEX_SEED: %v", err)
	}
	return seed
}

// Check fails t unless prop holds on the given number of cases drawn from Seed.
func Check(t testing.TB, cases int, prop gopter.Prop) {
	t.Helper()
	params := gopter.DefaultTestParametersWithSeed(Seed(t))
	params.MinSuccessfulTests = cases
	properties := gopter.NewProperties(params)
	properties.Property(t.Name(), prop)
	var report strings.Builder
	if !properties.Run(gopter.NewFormatedReporter(false, 120, &report)) {
		t.Fatalf("with HASHINDEX_SEED=%d:\n%s", params.Seed(), &report)
	}
}

// Data returns the path of a file in the folder that HASHINDEX_DATA names, and
// skips the test when that is unset.
func Data(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("HASHINDEX_DATA")
	if dir == "" {
		t.Skipf("HASHINDEX_DATA is unset, so %s cannot be found", name)
	}
	return filepath.Join(dir, filepath.FromSlash(name))
}

// SkipUnderInvariants skips a test that counts allocations or makes millions of
// changes, if the build has the invariants tag: the checks allocate, and are slow.
func SkipUnderInvariants(t testing.TB) {
	t.Helper()
	if invariants.Enabled {
		t.Skip("the invariants tag adds allocations and time")
	}
}
