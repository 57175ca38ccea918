// Package access holds the rules on tokens and addresses that the gRPC and HTTP
// servers, their clients and the command share.
package access

import (
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"net/netip"
	"strings"
)

// MaxToken is the length of the longest token.
const MaxToken = 4096

// CheckToken refuses a token that a header could not carry unchanged. Its error
// never repeats the token.
func CheckToken(token string) error {
	if len(token) > MaxToken {
		return fmt.Errorf("the token has %d bytes, and the limit is %d", len(token), MaxToken)
	}
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("the token must be printable ASCII, with no spaces")
	}
	return nil
}

// Grants reports whether the value of an Authorization header bears the token,
// which none does if it is empty. Its time tells nothing of how much was right.
func Grants(header, token string) bool {
	scheme, offered, _ := strings.Cut(header, " ")
	got, want := sha256.Sum256([]byte(strings.TrimLeft(offered, " "))), sha256.Sum256([]byte(token))
	return subtle.ConstantTimeCompare(got[:], want[:]) == 1 && strings.EqualFold(scheme, "Bearer") && token != ""
}

// IsLoopback reports whether a host, without a port, can only be this machine.
// It looks nothing up.
func IsLoopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}
