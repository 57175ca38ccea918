package field

import (
	"fmt"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
)

func TestDefault(t *testing.T) {
	var got []string
	for _, value := range []time.Duration{0, 1, -time.Second} {
		err := Default("pkg: Wait", &value, time.Minute)
		got = append(got, fmt.Sprint(value, " ", err))
	}
	want := []string{"1m0s <nil>", "1ns <nil>", "-1s pkg: Wait is -1s, and must not be negative"}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func TestName(t *testing.T) {
	for value, want := range map[int]string{-1: "Side(-1)", 0: "left", 1: "right", 2: "Side(2)"} {
		if got := Name("Side", value, "left", "right"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}
