package service

import (
	"strings"
	"testing"

	"github.com/hashindex/hashindex/adapter/grpcbalancer"
	"github.com/hashindex/hashindex/testkit/picktest"
)

// A config is refused with a reason, or else it places every call.
func FuzzBalancerConfig(f *testing.F) {
	for _, config := range []string{
		`{}`, `null`, `[]`, `{"policy": "consistent", "keyHeader": "X-Key", "seed": 18446744073709551615}`,
		`{"epsilon": 1e308, "slack": 2147483647}`, `{"epsilon": 1e-300, "slack": 0}`,
		`{"policy": "lbmp", "probes": 21, "choices": 6}`, `{"policy": "hothash", "alpha": 1e-9, "window": 1}`,
	} {
		f.Add(config, "a,a,,b,a")
	}
	f.Fuzz(func(t *testing.T, config, keys string) {
		channel := picktest.New(grpcbalancer.Name)
		defer channel.Close()
		if err := channel.Update(config, picktest.Endpoints("a", "b", "c")...); err != nil {
			if !strings.HasPrefix(err.Error(), "grpcbalancer: ") {
				t.Fatal(err)
			}
			return
		}
		for key := range strings.SplitSeq(keys, ",") {
			if _, _, err := channel.Pick(grpcbalancer.WithKey(t.Context(), key)); err != nil {
				t.Fatalf("key %q: %v", key, err)
			}
		}
	})
}
