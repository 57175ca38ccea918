package main

import (
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAnEmptyDirectoryIsWarnedOf(t *testing.T) {
	f := storeFlags{location: t.TempDir()}
	for _, empty := range []bool{true, false} {
		var log strings.Builder
		_, err := f.openLogged(t.Context(), slog.New(slog.NewTextHandler(&log, nil)))
		if err != nil || strings.Contains(log.String(), "level=WARN") != empty {
			t.Errorf("with empty %v: %v, and logged %q", empty, err, &log)
		}
		if err := os.WriteFile(filepath.Join(f.location, "a"), nil, 0o644); err != nil {
			t.Fatal(err)
		}
	}
}

func TestTheStoreFollowsAWSsVariables(t *testing.T) {
	t.Setenv("AWS_PROFILE", "work")
	t.Setenv("AWS_CA_BUNDLE", "ca.pem")
	f := storeFlags{location: "s3://lake/orders"}
	if cfg := f.s3Config(); cfg.Profile != "work" || cfg.CABundle != "ca.pem" || cfg.CloudCredentials || f.bucket() != "lake" {
		t.Errorf("the profile is %q, the bundle %q and the bucket %q", cfg.Profile, cfg.CABundle, f.bucket())
	}
}
