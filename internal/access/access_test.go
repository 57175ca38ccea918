package access

import (
	"strings"
	"testing"
)

func TestGrants(t *testing.T) {
	for header, want := range map[string]bool{
		"Bearer s3cret": true, "bearer  s3cret": true,
		"": false, "s3cret": false, "Bearer": false, "Bearer ": false, "Basic s3cret": false,
		"Bearer s3cre": false, "Bearer s3crett": false, "Bearer S3CRET": false,
	} {
		if got := Grants(header, "s3cret"); got != want {
			t.Errorf("Grants(%q) = %v", header, got)
		}
		if Grants(header, "") {
			t.Errorf("%q passes for an empty token", header)
		}
	}
}

func TestCheckToken(t *testing.T) {
	for token, ok := range map[string]bool{
		"": true, "a+/=~!": true, strings.Repeat("x", MaxToken): true,
		"a b": false, "a\n": false, "é": false, "\xff": false, strings.Repeat("x", MaxToken+1): false,
	} {
		if err := CheckToken(token); (err == nil) != ok {
			t.Errorf("CheckToken(%.10q) = %v", token, err)
		}
	}
}

func TestIsLoopback(t *testing.T) {
	for host, want := range map[string]bool{
		"127.0.0.1": true, "127.8.9.1": true, "::1": true, "::ffff:127.0.0.1": true, "LocalHost": true,
		"": false, "0.0.0.0": false, "::": false, "192.0.2.1": false, "localhost.example": false, "127.0.0.1.example": false,
	} {
		if got := IsLoopback(host); got != want {
			t.Errorf("IsLoopback(%q) = %v", host, got)
		}
	}
}
