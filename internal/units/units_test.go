package units_test

import (
	"math"
	"strings"
	"testing"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"github.com/spf13/pflag"

	"github.com/hashindex/hashindex/internal/units"
	"github.com/hashindex/hashindex/testkit"
)

func TestParseSize(t *testing.T) {
	for text, want := range map[string]int64{
		"0": 0, "512": 512, "440MB": 440e6, "4GiB": 4 << 30, " 1.5 gib ": 3 << 29, "4.35MB": 4_350_000,
		"64M": 64e6, "1e6": 1e6, "1EB": 1e18, ".5kB": 500, "0.1KiB": 102, "010": 10, "2\u00a0kB": 2000,
		"9223372036854775807": math.MaxInt64,
	} {
		if got, err := units.ParseSize(text); got != want || err != nil {
			t.Errorf("ParseSize(%q) = %d, %v; want %d", text, got, err, want)
		}
	}
	for text, cause := range map[string]string{
		"": "want a number", "NaN": "want a number", "Inf": "want a number", "MB": "want a number",
		"-1MB": "negative", "1,5GB": "comma", "8EiB": "too large", "1e999": "too large", "0.5": "less than a byte",
		"3 parsecs": "unknown unit", "1MB/s": "want a number", strings.Repeat("1", 100): "too long",
	} {
		if _, err := units.ParseSize(text); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("ParseSize(%q): %v; want %q", text, err, cause)
		}
	}
}

func TestParseRate(t *testing.T) {
	for text, want := range map[string]float64{
		"600MB/s": 600e6, "600MB": 600e6, "2.5 GB /s": 2.5e9, "1gib/sec": 1 << 30, "600mb/s": 600e6, "1.5": 1.5, "0": 0,
	} {
		if got, err := units.ParseRate(text); got != want || err != nil {
			t.Errorf("ParseRate(%q) = %v, %v; want %v", text, got, err, want)
		}
	}
	for _, text := range []string{"10Gb/s", "10Gbps", "10Gbit/s", "-1/s", "1MB/h", "1MB/s/s", "NaN/s", "1e-400", "/s"} {
		if got, err := units.ParseRate(text); err == nil {
			t.Errorf("ParseRate(%q) = %v; want an error", text, got)
		}
	}
}

func TestString(t *testing.T) {
	for size, want := range map[units.Size]string{
		0: "0B", 999: "999B", 1000: "1KB", 1234: "1234B", 440e6: "440MB", 4096e6: "4096MB", 2500e6: "2.5GB", 4 << 30: "4GiB",
	} {
		if got := size.String(); got != want {
			t.Errorf("Size(%d) prints as %s; want %s", int64(size), got, want)
		}
	}
	if got := units.Size(82_854_982).Approx(); got != "83 MB" {
		t.Errorf("Approx = %s", got)
	}
}

func TestPrintedValuesReadBack(t *testing.T) {
	testkit.Check(t, 1000, prop.ForAll(func(n int64, shift uint) bool {
		n >>= shift
		size, sizeErr := units.ParseSize(units.Size(n).String())
		want := 1 + float64(n)/8
		rate, rateErr := units.ParseRate(units.Rate(want).String())
		return size == n && rate == want && sizeErr == nil && rateErr == nil
	}, gen.Int64Range(0, math.MaxInt64-1), gen.UIntRange(0, 62)))
}

func TestFlags(t *testing.T) {
	size, rate := units.Size(1), units.Rate(1)
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.Var(&size, "cache", "")
	flags.Var(&rate, "bandwidth", "")
	if err := flags.Parse([]string{"--cache=1KiB", "--bandwidth=2MB/s"}); err != nil {
		t.Fatal(err)
	}
	if size.Set("x") == nil || rate.Set("x") == nil || size != 1024 || rate != 2e6 {
		t.Errorf("after a bad value: %v and %v", size, rate)
	}
	if help := flags.FlagUsages(); !strings.Contains(help, "--cache size") || !strings.Contains(help, "--bandwidth rate") {
		t.Errorf("help:\n%s", help)
	}
}
