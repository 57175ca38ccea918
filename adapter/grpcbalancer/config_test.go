package grpcbalancer_test

import (
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

func TestABadConfigNamesItsField(t *testing.T) {
	for config, field := range map[string]string{
		`{"policy": "maglev"}`:                          "policy is",
		`{"policy": 1}`:                                 "policy",
		`{"polcy": "lbmp"}`:                             `"polcy"`,
		`{"keyHeader": "a b"}`:                          "keyHeader is",
		`{"keyHeader": ":path"}`:                        "keyHeader is",
		`{"keyHeader": "key-Bin"}`:                      "keyHeader is",
		`{"seed": -1}`:                                  "seed",
		`{"epsilon": -0.1}`:                             "epsilon is -0.1",
		`{"epsilon": 1e999}`:                            "epsilon",
		`{"slack": -1}`:                                 "slack is -1",
		`{"slack": 0.5}`:                                "slack",
		`{"probes": 5}`:                                 "probes is a setting of lbmp",
		`{"policy": "consistent", "slack": 0}`:          "slack is a setting of bounded",
		`{"policy": "lbmp", "probes": 1000000000}`:      "probes is 1000000000",
		`{"policy": "lbmp", "probes": 2, "choices": 3}`: "choices is 3",
		`{"policy": "hothash", "alpha": -1}`:            "alpha is -1",
		`{"policy": "hothash", "window": -1}`:           "window is -1",
	} {
		_, err := grpc.NewClient("127.0.0.1:1", grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithDefaultServiceConfig(serviceConfig(config, "")))
		if err == nil {
			t.Errorf("%s is accepted", config)
		} else if _, cause, _ := strings.Cut(err.Error(), "grpcbalancer: "); !strings.Contains(cause, field) {
			t.Errorf("%s: want %q in %v", config, field, err)
		}
	}
}
