package s3api

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"
)

// Verify checks a request's AWS Signature Version 4, in its Authorization header
// or its URL, for any region. Its time tells nothing of how much of a signature was
// right. It does not read the body, since no read has one. Pass its error to [Error].
func (k *Keys) Verify(r *http.Request) error {
	query, err := parseQuery(r)
	if err != nil {
		return err
	}
	c, err := readClaim(r, query)
	if err != nil {
		return err
	}
	if err := c.checkTime(time.Now()); err != nil {
		return err
	}
	key := k.byID[c.id]
	if key == nil {
		return refuse(http.StatusForbidden, "InvalidAccessKeyId", "there is no access key with that id")
	}
	signer := key.last.Load()
	if signer == nil || signer.scope != c.scope {
		signer = derive(key.secret, c.scope)
	}
	// Some clients sign the path as S3 would escape it, and some as they sent it.
	// Both decode to the one key that is served.
	path := escape(r.URL.Path, "/")
	if !signer.signed(&c, r, path, query) && !signer.signed(&c, r, r.URL.EscapedPath(), query) {
		return refuse(http.StatusForbidden, "SignatureDoesNotMatch", "the signature is wrong; check the secret, and that no proxy changes the Host")
	}
	key.last.Store(signer)
	return nil
}

// A signingKey is what a secret becomes for one day and region.
type signingKey struct {
	scope string
	key   []byte
}

func derive(secret, scope string) *signingKey {
	key := []byte("AWS4" + secret)
	for part := range strings.SplitSeq(scope, "/") {
		key = mac(key, []byte(part))
	}
	return &signingKey{scope, key}
}

func mac(key, text []byte) []byte {
	h := hmac.New(sha256.New, key)
	h.Write(text)
	return h.Sum(nil)
}

// signed reports whether the claim bears this key's signature of the request.
func (s *signingKey) signed(c *claim, r *http.Request, path string, query url.Values) bool {
	b := appendLines(make([]byte, 0, 1024), r.Method, path)
	b = append(appendQuery(b, query), '\n')
	for name := range strings.SplitSeq(c.headers, ";") {
		b = append(appendHeader(b, r, name), '\n')
	}
	hash := sha256.Sum256(append(appendLines(b, "", c.headers), c.payload...))

	b = hex.AppendEncode(appendLines(b[:0], algorithm, c.stamp, c.scope), hash[:])
	return hmac.Equal(hex.AppendEncode(b[:0], mac(s.key, b)), []byte(c.signature))
}

func appendLines(b []byte, lines ...string) []byte {
	for _, line := range lines {
		b = append(append(b, line...), '\n')
	}
	return b
}

// appendQuery appends every parameter but the signature, escaped and then sorted.
func appendQuery(b []byte, query url.Values) []byte {
	var pairs [][2]string
	for name, values := range query {
		if name == "X-Amz-Signature" {
			continue
		}
		for _, value := range values {
			pairs = append(pairs, [2]string{escape(name, ""), escape(value, "")})
		}
	}
	slices.SortFunc(pairs, func(p, q [2]string) int { return cmp.Or(cmp.Compare(p[0], q[0]), cmp.Compare(p[1], q[1])) })
	for i, p := range pairs {
		if i > 0 {
			b = append(b, '&')
		}
		b = append(append(append(b, p[0]...), '='), p[1]...)
	}
	return b
}

// appendHeader appends "name:value,value", with each run of spaces made one.
func appendHeader(b []byte, r *http.Request, name string) []byte {
	b = append(append(b, name...), ':')
	switch name { // package http keeps these apart
	case "host":
		return append(b, r.Host...)
	case "transfer-encoding":
		return append(b, strings.Join(r.TransferEncoding, ",")...)
	}
	for i, value := range r.Header.Values(name) {
		if i > 0 {
			b = append(b, ',')
		}
		for j := range len(value) {
			if j == 0 || value[j] != ' ' || value[j-1] != ' ' {
				b = append(b, value[j])
			}
		}
	}
	return b
}

// escape percent-encodes all but RFC 3986's unreserved bytes and those in keep.
func escape(text, keep string) string {
	const digits = "0123456789ABCDEF"
	b := make([]byte, 0, 128)
	for _, c := range []byte(text) {
		if 'a' <= c && c <= 'z' || 'A' <= c && c <= 'Z' || '0' <= c && c <= '9' ||
			c == '-' || c == '.' || c == '_' || c == '~' || strings.IndexByte(keep, c) >= 0 {
			b = append(b, c)
		} else {
			b = append(b, '%', digits[c>>4], digits[c&15])
		}
	}
	if len(b) == len(text) {
		return text
	}
	return string(b)
}
