package s3api_test

import (
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/leanovate/gopter/gen"
	"github.com/leanovate/gopter/prop"
	"github.com/minio/minio-go/v7/pkg/signer"

	"github.com/hashindex/hashindex/cluster/s3api"
	"github.com/hashindex/hashindex/testkit"
)

// verdict returns the code with which a request is refused, or "".
func verdict(t testing.TB, keys *s3api.Keys, r *http.Request) string {
	w := httptest.NewRecorder()
	if err := keys.Verify(r); err != nil {
		s3api.Error(w, r, err)
	}
	return codeOf(t, w)
}

func presign(r *http.Request, seconds int64) *http.Request {
	return signer.PreSignV4(*r, "id", "secret", "", "auto", seconds)
}

func TestAnyRequestThatAnotherLibrarySignsPassesUntilItIsChanged(t *testing.T) {
	keys := readKeys(t, "id secret\nother secret2")
	text := gen.RegexMatch(`[a-c /+%&=?#~*;:é世.-]{1,12}`)
	changes := []func(*http.Request){
		func(r *http.Request) { r.Method = "HEAD" },
		func(r *http.Request) { r.Host = "localhost:9001" },
		func(r *http.Request) { r.URL.Path += "/" },
		func(r *http.Request) { r.URL.RawQuery += "&prefix=" },
		func(r *http.Request) { r.Header.Del("Range") },
		func(r *http.Request) { r.Header.Add("If-Match", "*") },
	}
	testkit.Check(t, 300, prop.ForAll(func(key, name, value string, presigned bool) bool {
		query := url.Values{name: {value}, "x-id": {""}}.Encode()
		r := request("GET", "/data/"+url.PathEscape(key)+"?"+query, "Range", "bytes=0-9", "If-Match", `"a",   "b"`)
		if presigned {
			r = presign(r, 600)
		} else {
			r = sign(r, "id", "secret")
		}
		for _, change := range changes {
			changed := r.Clone(t.Context())
			if change(changed); verdict(t, keys, changed) != "SignatureDoesNotMatch" {
				return false
			}
		}
		return verdict(t, keys, r) == ""
	}, text, gen.OneConstOf("prefix", "x-id-2", "X", "x"), text, gen.Bool()))
}

func TestSignaturesAge(t *testing.T) {
	keys := readKeys(t, "id secret")
	var header, presigned *http.Request
	synctest.Test(t, func(*testing.T) {
		time.Sleep(24 * time.Hour)
		header, presigned = sign(request("GET", "/"), "id", "secret"), presign(request("GET", "/"), 3600)
	})
	for age, want := range map[time.Duration][2]string{
		-901 * time.Second: {"RequestTimeTooSkewed", "AccessDenied"},
		-900 * time.Second: {},
		900 * time.Second:  {},
		901 * time.Second:  {"RequestTimeTooSkewed", ""},
		3600 * time.Second: {"RequestTimeTooSkewed", ""},
		3601 * time.Second: {"RequestTimeTooSkewed", "AccessDenied"},
	} {
		synctest.Test(t, func(t *testing.T) { // whose clock starts at the same time
			time.Sleep(24*time.Hour + age)
			if got := [2]string{verdict(t, keys, header), verdict(t, keys, presigned)}; got != want {
				t.Errorf("after %v: got %q, want %q", age, got, want)
			}
		})
	}
}

func TestBadSignaturesGetS3sCodes(t *testing.T) {
	keys := readKeys(t, "id secret")
	edited := func(old, text string) *http.Request {
		r := sign(request("GET", "/"), "id", "secret")
		r.Header.Set("Authorization", strings.Replace(r.Header.Get("Authorization"), old, text, 1))
		return r
	}
	undated := edited("", "")
	undated.Header.Del("X-Amz-Date")
	for want, requests := range map[string][]*http.Request{
		"":                      {edited(", ", ",")},
		"AccessDenied":          {request("GET", "/"), request("GET", "/", "Authorization", "Bearer secret"), undated},
		"InvalidAccessKeyId":    {edited("=id/", "=ID/")},
		"SignatureDoesNotMatch": {sign(request("GET", "/"), "id", "wrong"), edited("eu-west-9", "eu-west-8"), edited("Signature=", "Signature=0")},
		"InvalidRequest":        {request("GET", "/", "Authorization", "AWS id:c2ln"), request("GET", "/?AWSAccessKeyId=id"), edited("HMAC", "ECDSA-P256")},
		"InvalidArgument":       {sign(presign(request("GET", "/"), 60), "id", "secret")},
		"InvalidURI":            {request("GET", "/?a=%zz")},
		"AuthorizationHeaderMalformed": {
			edited("/s3/", "/ec2/"), edited("id/2", "id/1"), edited("=host;", "="), edited("=host;", "=host;host;"), edited("Signature=", "Sign="),
		},
		"AuthorizationQueryParametersError": {presign(request("GET", "/"), 604801), presign(request("GET", "/"), -1)},
	} {
		for _, r := range requests {
			if got := verdict(t, keys, r); got != want {
				t.Errorf("%s %v: got %q, want %q", r.URL, r.Header, got, want)
			}
		}
	}
	if got := verdict(t, new(s3api.Keys), edited("", "")); got != "InvalidAccessKeyId" {
		t.Errorf("with no keys: %q", got)
	}
}
