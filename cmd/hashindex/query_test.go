package main

import (
	"encoding/json"
	"encoding/pem"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/objstore"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/experiment/ssb"
)

func queryRun(t *testing.T, args ...string) (status int, stdout, stderr string) {
	var out, errs strings.Builder
	status = execute(t.Context(), append([]string{"query"}, args...), strings.NewReader(""), &out, &errs)
	return status, out.String(), errs.String()
}

// queryStore returns a directory with the segments "fruit", "a,b" and "broken".
func queryStore(t *testing.T) string {
	type row struct {
		Name   *string `parquet:"name"`
		Weight int32   `parquet:"weight (g)"`
	}
	data, err := ssb.Encode([]row{{new("fig"), 50}, {new("\x1b[2J\n"), 7}, {nil, 120}, {new("NULL"), 1}})
	if err != nil {
		t.Fatal(err)
	}
	dir := t.TempDir()
	for id, data := range map[string][]byte{"fruit": data, "a,b": data, "broken": data[:20]} {
		if err := os.WriteFile(filepath.Join(dir, id), data, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func TestQueryOnAStore(t *testing.T) {
	dir := queryStore(t)
	for want, args := range map[string][]string{
		"count(*)\n       8\n": {"fruit", "a,b"},
		"sum(weight (g))  count(name)\n             57            2\n":                                                                        {"--select", "sum(weight (g)), COUNT (name)", "--where", "weight (g) > 1", "--where", "weight (g) < 99", "fruit"},
		"name         weight (g)\nNULL                120\nfig                  50\n\"\\x1b[2J\\n\"           7\n\"NULL\"                1\n": {"--select", "name,weight (g)", "--order-by", "weight (g) desc", "fruit"},
		"right.name\nfig\n": {"--select", "right.name", "--join", "a,b", "--on", "name", "--partitioned", "--limit", "1", "fruit"},
	} {
		if status, stdout, stderr := queryRun(t, append(args, "--store", dir)...); status != exitDone || stdout != want || !strings.Contains(stderr, "scanned") {
			t.Errorf("%q: status %d, printed\n%s%s", args, status, stdout, stderr)
		}
	}
	_, stdout, stderr := queryRun(t, "--store", dir, "--json", "--select", "avg(weight (g))", "fruit")
	var result scan.Result
	if err := json.Unmarshal([]byte(stdout), &result); err != nil || stderr != "" || result.Rows[0][0].String() != "44.5" || result.Stats.Rows != 4 {
		t.Errorf("%v: %s%s", err, stdout, stderr)
	}
}

func TestQueryErrors(t *testing.T) {
	dir := queryStore(t)
	for _, c := range []struct {
		args   string
		status int
		want   string
	}{
		{"fruit", exitUsage, "coordinator store"},
		{"--store DIR --coordinator x fruit", exitUsage, "coordinator store"},
		{"--store DIR", exitUsage, "at least one segment"},
		{"--store gs://b fruit", exitUsage, "s3://bucket/prefix"},
		{"--store DIR --select median(x) fruit", exitUsage, "median(x)"},
		{"--store DIR --select name,count(*) fruit", exitUsage, "either"},
		{"--store DIR --select name --limit 0 fruit", exitUsage, "--limit"},
		{"--store DIR --where a!=1 fruit", exitUsage, "a!=1"},
		{"--store DIR --join fruit fruit", exitUsage, "[on]"},
		{"--store DIR --partitioned fruit", exitUsage, "needs --join"},
		{"--coordinator ftp://x fruit", exitUsage, "--coordinator"},
		{"--store DIR/none fruit", exitFailed, "store directory"},
		{"--store DIR pear", exitFailed, `"pear"`},
		{"--store DIR broken", exitFailed, `"broken": corrupt`},
		{"--store DIR --select nmae fruit", exitFailed, "name, weight (g)"},
	} {
		args := strings.Fields(c.args)
		for i := range args {
			args[i] = strings.Replace(args[i], "DIR", dir, 1)
		}
		if status, stdout, stderr := queryRun(t, args...); status != c.status || stdout != "" || !strings.Contains(stderr, c.want) {
			t.Errorf("%s: status %d, printed %s%s", c.args, status, stdout, stderr)
		}
	}
}

func TestQueryOnACoordinator(t *testing.T) {
	server := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var q scan.Query
		if err := json.NewDecoder(r.Body).Decode(&q); err != nil || r.URL.Path != "/v1/query" || r.Header.Get("Authorization") != "Bearer a-token-of-some-length" {
			t.Errorf("%v, for %v with %v", err, r.URL, r.Header)
			return
		}
		if status := map[string]int{"busy": 429, "moved": 307}[q.Segments[0]]; status != 0 {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(status)
		}
		_, _ = io.WriteString(w, map[string]string{
			"good":   `{"columns": [{"name": "n"}], "rows": [[18446744073709551616]]}`,
			"ragged": `{"columns": [{"name": "n"}], "rows": [[1, 2]]}`,
			"busy":   `{"error": "too\u001bmany"}`,
		}[q.Segments[0]])
	}))
	defer server.Close()
	ca := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(ca, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv(tokenVariable, "a-token-of-some-length")
	for segment, want := range map[string]string{
		"good": "\n18446744073709551616\n", "ragged": "not a table", "busy": `429 Too Many Requests: "too\x1bmany"`, "moved": "307", "empty": "EOF",
	} {
		status, stdout, stderr := queryRun(t, "--coordinator", server.URL+"/", "--tls-ca", ca, segment)
		if (status == exitDone) != (segment == "good") || !strings.Contains(stdout+stderr, want) {
			t.Errorf("%s: status %d, printed %s%s", segment, status, stdout, stderr)
		}
	}
}

// These requests are only made, and never sent.
func TestQueryKeepsItsTokenFromPlainText(t *testing.T) {
	t.Setenv(tokenVariable, "a-token-of-some-length")
	for f, allowed := range map[remoteFlags]bool{
		{url: "127.0.0.1:8080"}:                       true,
		{url: "https://cache.invalid"}:                true,
		{url: "http://cache.invalid", insecure: true}: true,
		{url: "http://cache.invalid"}:                 false,
		{url: "cache.invalid:8080"}:                   false,
	} {
		if _, err := f.request(t.Context(), scan.Query{}, false); (err == nil) != allowed {
			t.Errorf("%+v: %v", f, err)
		}
	}
}

func TestStoreFlagsComeBeforeTheEnvironment(t *testing.T) {
	for name, value := range map[string]string{
		"AWS_ENDPOINT_URL": "general", "AWS_ENDPOINT_URL_S3": "", "AWS_REGION": "", "AWS_DEFAULT_REGION": "default", "AWS_CA_BUNDLE": "",
		"AWS_ACCESS_KEY_ID": "key", "AWS_SECRET_ACCESS_KEY": "secret", "AWS_SESSION_TOKEN": "token", "AWS_PROFILE": "", "AWS_DEFAULT_PROFILE": "",
	} {
		t.Setenv(name, value)
	}
	want := objstore.Config{Endpoint: "general", Region: "default", AccessKey: "key", SecretKey: "secret", SessionToken: "token"}
	if diff := cmp.Diff(want, new(storeFlags).s3Config()); diff != "" {
		t.Error(diff)
	}
	want.Endpoint, want.Region = "flag", "flagged"
	f := storeFlags{s3: objstore.Config{Endpoint: "flag", Region: "flagged"}}
	if diff := cmp.Diff(want, f.s3Config()); diff != "" {
		t.Error(diff)
	}
}
