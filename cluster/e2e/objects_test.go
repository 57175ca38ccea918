package e2e

import (
	"context"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/objstore"
	"github.com/hashindex/hashindex/testkit/storetest"
)

func TestObjstoreIsAStoreOfObjects(t *testing.T) {
	// gofakes3 departs from S3 over any other delimiter.
	storetest.Run(t, []string{"/"}, func(t *testing.T) (object.Store, func(string, []byte)) {
		s3 := startS3(t)
		for _, outside := range []string{"a", strings.TrimSuffix(s3Prefix, "/") + "0", s3Prefix} {
			s3.putKey(t, outside, nil)
		}
		return objstoreOpen(t, s3Location, s3.config()), func(key string, data []byte) { s3.put(t, key, data) }
	})
}

// inProcess is a transport that calls a handler, and so runs on a fake clock too.
type inProcess http.HandlerFunc

func (h inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	w := httptest.NewRecorder()
	h(w, r)
	if r.Method == http.MethodHead {
		w.Body.Reset()
	}
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return w.Result(), nil
}

func inProcessConfig(service http.HandlerFunc) objstore.Config {
	return objstore.Config{Endpoint: "http://127.0.0.1", Region: "us-east-1", AccessKey: "test-key", SecretKey: "test-secret", Transport: inProcess(service)}
}

// openInProcess returns a store whose requests for objects go to a handler.
func openInProcess(t *testing.T, objects http.HandlerFunc) *objstore.Store {
	return objstoreOpen(t, s3Location, inProcessConfig(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/"+s3Bucket+"/" || r.Method != http.MethodHead {
			objects(w, r)
		}
	}))
}

func s3Error(w http.ResponseWriter, status int, code string) {
	w.Header().Set("Content-Type", "application/xml")
	w.WriteHeader(status)
	_, _ = fmt.Fprintf(w, "<Error><Code>%s</Code><Message>As the code says.</Message></Error>", code)
}

type zeros struct{}

func (zeros) ReadAt(p []byte, _ int64) (int, error) { clear(p); return len(p), nil }

func TestObjstoreReadsOnePageOfAHugeObject(t *testing.T) {
	var requests []string
	store := openInProcess(t, func(w http.ResponseWriter, r *http.Request) {
		requests = append(requests, strings.TrimSpace(r.Method+" "+r.Header.Get("Range")+" "+r.Header.Get("If-Match")))
		w.Header().Set("ETag", `"v1"`)
		w.Header().Set("Content-Type", "text/csv")
		w.Header().Set("Content-Encoding", "gzip")
		w.Header().Set("Content-Length", fmt.Sprint(int64(5<<30)))
		http.ServeContent(w, r, "", time.Unix(1e9, 0), io.NewSectionReader(zeros{}, 0, 5<<30))
	})
	synctest.Test(t, func(t *testing.T) {
		cache, err := object.NewLocal(object.Config{}, cluster.LocalConfig{}, store)
		if err != nil {
			t.Fatal(err)
		}
		defer func() { _ = cache.Close() }()
		want := object.Info{Key: "a", Size: 5 << 30, ETag: `"v1"`, Modified: time.Unix(1e9, 0).UTC(), ContentType: "text/csv", ContentEncoding: "gzip"}
		if info, err := cache.Stat(t.Context(), "a"); err != nil || info != want {
			t.Fatalf("got %+v, %v", info, err)
		}
		r, _ := cache.ReaderAt(t.Context(), "a")
		if _, err := r.ReadAt(make([]byte, 4096), 5<<30-4096); err != nil || fmt.Sprint(requests) != `[HEAD GET bytes=5367660544-5368709119 "v1"]` {
			t.Errorf("%v, after %q", err, requests)
		}
	})
}

func TestObjstoreReadsFromOddServices(t *testing.T) {
	for name, quirk := range map[string]func(request, response http.Header){
		"Expires is 0":      func(_, h http.Header) { h.Set("Expires", "0") },
		"Expires is ISO":    func(_, h http.Header) { h.Set("Expires", "2030-01-02T03:04:05Z") },
		"no Last-Modified":  func(_, h http.Header) { h.Del("Last-Modified") },
		"bad Last-Modified": func(_, h http.Header) { h.Set("Last-Modified", "yesterday") },
		"no ETag":           func(_, h http.Header) { h.Del("ETag") },
		"weak ETag":         func(_, h http.Header) { h.Set("ETag", "W/"+h.Get("ETag")) },
		"unquoted ETag":     func(_, h http.Header) { h.Set("ETag", strings.Trim(h.Get("ETag"), `"`)) },
		"no Content-Length": func(_, h http.Header) { h.Del("Content-Length") },
		"ignores Range":     func(h, _ http.Header) { h.Del("Range") },
		"ignores If-Match":  func(h, _ http.Header) { h.Del("If-Match") },
	} {
		t.Run(name, func(t *testing.T) {
			data, modified := "0123456789", time.Unix(1e9, 0)
			store := openInProcess(t, func(w http.ResponseWriter, r *http.Request) {
				quirk(r.Header, http.Header{})
				answer := httptest.NewRecorder()
				answer.Header().Set("ETag", `"`+data+`"`)
				http.ServeContent(answer, r, "", modified, strings.NewReader(data))
				maps.Copy(w.Header(), answer.Header())
				quirk(http.Header{}, w.Header())
				w.WriteHeader(answer.Code)
				_, _ = answer.Body.WriteTo(w)
			})
			whole, readErr := store.Read(t.Context(), "a")
			_, sizeErr := store.Size(t.Context(), "a")
			info, statErr := store.Stat(t.Context(), "a")
			part, rangeErr := store.ReadRange(t.Context(), "a", info.ETag, 3, 4)
			if err := errors.Join(readErr, sizeErr, statErr, rangeErr); err != nil || string(whole) != data || string(part) != "3456" || info.Size != 10 {
				t.Fatalf("got %q, %q and %+v: %v", whole, part, info, err)
			}
			if !regexp.MustCompile(`^"(0123456789|made-[0-9a-f]{16}-1)"$`).MatchString(info.ETag) {
				t.Errorf("the ETag is %s", info.ETag)
			}
			data, modified = "abcdefghij", modified.Add(time.Second)
			if part, err := store.ReadRange(t.Context(), "a", info.ETag, 3, 4); !errors.Is(err, fs.ErrNotExist) {
				t.Errorf("after an overwrite: %q, %v", part, err)
			}
		})
	}
}

func TestObjstoreNamesRefusals(t *testing.T) {
	for _, c := range []struct {
		status     int
		code, also string
		heads      int // requests for one HEAD
	}{
		{400, "ExpiredToken", "", 2}, {403, "InvalidAccessKeyId", "", 2}, {403, "AccessDenied", "s3:ListBucket", 2},
		{503, "SlowDown", "", 1}, {301, "301", `"eu-west-1"`, 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			requests := 0
			store := openInProcess(t, func(w http.ResponseWriter, _ *http.Request) {
				requests++
				w.Header().Set("X-Amz-Bucket-Region", "eu-west-1")
				s3Error(w, c.status, c.code)
			})
			_, sizeErr := store.Size(t.Context(), "a")
			_, statErr := store.Stat(t.Context(), "a")
			_, readErr := store.Read(t.Context(), "a")
			_, rangeErr := store.ReadRange(t.Context(), "a", `"v"`, 0, 1)
			_, listErr := store.List(t.Context(), object.ListQuery{})
			for _, err := range []error{sizeErr, statErr, readErr, rangeErr, listErr} {
				if text := fmt.Sprint(err); !strings.Contains(text, c.code) || !strings.Contains(text, c.also) || errors.Is(err, fs.ErrPermission) != (c.status == 403) {
					t.Errorf("%+v: got %v", c, err)
				}
			}
			if requests != 2*c.heads+3 {
				t.Errorf("%+v: %d requests", c, requests)
			}
		})
	}
}

func TestObjstoreBacksOffWithJitter(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		throttling := true
		store := openInProcess(t, func(w http.ResponseWriter, _ *http.Request) {
			if throttling {
				s3Error(w, http.StatusServiceUnavailable, "SlowDown")
			}
		})
		wait := func() time.Duration {
			start := time.Now()
			_, _ = store.Read(t.Context(), "a")
			return time.Since(start)
		}
		var firsts []time.Duration
		for range 20 {
			throttling = true
			first := wait()
			firsts = append(firsts, first)
			for range 9 {
				wait()
			}
			last := wait()
			throttling = false
			// The library adds up to 0.2 s of its own.
			if wait() > 0 || first < 500*time.Millisecond || first > 1700*time.Millisecond || last < 4*time.Second || last > 12200*time.Millisecond {
				t.Errorf("the first wait was %v, and the eleventh %v", first, last)
			}
		}
		if slices.Max(firsts)-slices.Min(firsts) < 300*time.Millisecond {
			t.Errorf("the first waits were %v", firsts)
		}
	})
}

func TestObjstoreListingsStopWithTheirContext(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		store := openInProcess(t, func(w http.ResponseWriter, r *http.Request) { s3Hang(w, r, nil) })
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		if _, err := store.List(ctx, object.ListQuery{}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("got %v", err)
		}
	})
}

// openLogging returns what Open logs.
func openLogging(t *testing.T, cfg objstore.Config) string {
	var log strings.Builder
	cfg.Logger = slog.New(slog.NewTextHandler(&log, nil))
	objstoreOpen(t, s3Location, cfg)
	return log.String()
}

func TestObjstoreSaysAtStartWhatTheServiceMadeOfItsKeys(t *testing.T) {
	for _, c := range []struct {
		status     int
		code, want string
	}{
		{403, "InvalidAccessKeyId", "level=ERROR"}, {403, "SignatureDoesNotMatch", "level=ERROR"}, {400, "ExpiredToken", "level=ERROR"},
		{403, "AccessDenied", "s3:ListBucket"}, {503, "SlowDown", "busy"},
	} {
		cfg := inProcessConfig(func(w http.ResponseWriter, _ *http.Request) { s3Error(w, c.status, c.code) })
		if log := openLogging(t, cfg); !strings.Contains(log, c.code) || !strings.Contains(log, c.want) || !strings.Contains(log, "...-key") || strings.Contains(log, cfg.SecretKey) {
			t.Errorf("%s: logged %s", c.code, log)
		}
		if _, err := objstore.Open(t.Context(), s3Location, cfg); strings.Contains(fmt.Sprint(err), c.code) != (c.want == "level=ERROR") {
			t.Errorf("%s, with no logger: %v", c.code, err)
		}
	}
	if log := openLogging(t, objstore.Config{Endpoint: startS3(t).url}); !strings.Contains(log, "unsigned") {
		t.Errorf("with no keys: %s", log)
	}
}

func TestObjstoreMovesToTheRegionThatTheServiceNames(t *testing.T) {
	for status, code := range map[int]string{301: "PermanentRedirect", 400: "AuthorizationHeaderMalformed"} {
		cfg := inProcessConfig(func(w http.ResponseWriter, r *http.Request) {
			if !strings.Contains(r.Header.Get("Authorization"), "/eu-west-1/") {
				w.Header().Set("X-Amz-Bucket-Region", "eu-west-1")
				s3Error(w, status, code)
			}
		})
		if _, err := objstoreOpen(t, s3Location, cfg).Read(t.Context(), "a"); err != nil || !strings.Contains(openLogging(t, cfg), "given=us-east-1 region=eu-west-1") {
			t.Errorf("%s: %v, and logged %s", code, err, openLogging(t, cfg))
		}
	}
}

func writeTemporary(t *testing.T, data []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, data, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestObjstoreUsesAProfileAndACABundle(t *testing.T) {
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", writeTemporary(t, []byte("[work]\naws_access_key_id = of-work\naws_secret_access_key = secret\n")))
	t.Setenv("AWS_CONFIG_FILE", writeTemporary(t, []byte("[profile role]\nrole_arn = arn:aws:iam::1:role/r\n")))
	var signature atomic.Value
	server := httptest.NewUnstartedServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { signature.Store(r.Header.Get("Authorization")) }))
	server.Config.ErrorLog = slog.NewLogLogger(slog.DiscardHandler, slog.LevelError)
	server.StartTLS()
	defer server.Close()
	bundle := writeTemporary(t, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: server.Certificate().Raw}))
	config := func(profile, bundle string) objstore.Config {
		return objstore.Config{Endpoint: server.URL, Region: "us-east-1", Profile: profile, CABundle: bundle}
	}
	if log := openLogging(t, config("work", bundle)); !strings.Contains(log, `profile \"work\"`) || !strings.Contains(fmt.Sprint(signature.Load()), "Credential=of-work/") {
		t.Errorf("signed as %q, and logged %s", signature.Load(), log)
	}
	for want, cfg := range map[string]objstore.Config{
		`profile "mistyped"`: config("mistyped", bundle), "role_arn": config("role", bundle),
		"unknown authority": config("work", ""), "no PEM": config("work", writeTemporary(t, nil)), "no such file": config("work", bundle+"x"),
	} {
		if _, err := objstore.Open(t.Context(), s3Location, cfg); !strings.Contains(fmt.Sprint(err), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
