package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/hashindex/hashindex/cluster/httpapi"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// s3Tool returns a way to run an installed program, with none of the user's settings.
func s3Tool(t *testing.T, name string, env ...string) func(args ...string) (string, error) {
	path, err := exec.LookPath(name)
	if err != nil {
		t.Skipf("%s is not installed", name)
	}
	env = append(env, "PATH="+os.Getenv("PATH"), "HOME="+t.TempDir(), "LC_ALL=C.UTF-8", "AWS_EC2_METADATA_DISABLED=true")
	return func(args ...string) (string, error) {
		cmd := exec.CommandContext(t.Context(), path, args...)
		cmd.Env = env
		out, err := cmd.CombinedOutput()
		return string(out), err
	}
}

// wantCopied checks that a tool copies the bucket to the folder that it is given.
func wantCopied(t *testing.T, files map[string][]byte, run func(args ...string) (string, error), args ...string) {
	t.Helper()
	dir := t.TempDir()
	if out, err := run(append(args, dir)...); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	for key, want := range files {
		got, err := os.ReadFile(filepath.Join(dir, key))
		wantSameBytes(t, key, got, want, err)
	}
}

func TestS3ClientsAWSCLI(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{})
	// In us-east-1, version 1 of the program presigns in an older way.
	aws := s3Tool(t, "aws", "AWS_ACCESS_KEY_ID="+endpointID, "AWS_SECRET_ACCESS_KEY="+endpointSecret, "AWS_DEFAULT_REGION=eu-north-1")
	run := func(args ...string) (string, error) {
		return aws(append([]string{"--endpoint-url", e.url, "s3"}, args...)...)
	}
	files := e.fill()
	files["new\nline\x01"] = e.put("new\nline\x01", 10, 0)
	wantCopied(t, files, run, "sync", "--page-size", "3", "s3://data")

	signed, err := run("presign", "s3://data/dir/é 世")
	nettest.Must(t, err)
	got, err := fetchPresigned(strings.TrimSpace(signed))
	wantSameBytes(t, signed, got, files["dir/é 世"], err)

	if out, err := run("cp", filepath.Join(e.dir, "a b"), "s3://data/new"); err == nil || !strings.Contains(out, "read-only") {
		t.Errorf("a write gave %v: %s", err, out)
	}
}

func TestS3ClientsRclone(t *testing.T) {
	e := startEndpoint(t, httpapi.Config{})
	run := s3Tool(t, "rclone", "RCLONE_S3_PROVIDER=Other", "RCLONE_S3_ENDPOINT="+e.url, "RCLONE_S3_LIST_CHUNK=3",
		"RCLONE_S3_ACCESS_KEY_ID="+endpointID, "RCLONE_S3_SECRET_ACCESS_KEY="+endpointSecret, "RCLONE_RETRIES=1", "RCLONE_LOW_LEVEL_RETRIES=1")
	files := e.fill()
	wantCopied(t, files, run, "copy", "--multi-thread-cutoff", "1M", ":s3:data")
	if out, err := run("check", "--s3-list-version", "2", "--fast-list", ":s3:data", e.dir); err != nil || !strings.Contains(out, " 0 differences") {
		t.Errorf("%v: %s", err, out)
	}
}
