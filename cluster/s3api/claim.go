package s3api

import (
	"cmp"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"
)

const (
	algorithm   = "AWS4-HMAC-SHA256"
	stampLayout = "20060102T150405Z"
	emptyHash   = "e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855" // SHA-256 of no bytes

	maxSkew     = 15 * time.Minute
	maxLifetime = 7 * 24 * time.Hour // of a presigned URL
)

// A claim is what a request says of its own signature.
type claim struct {
	id        string
	scope     string // DAY/REGION/s3/aws4_request
	headers   string // the names of those that are signed, joined by semicolons
	signature string
	stamp     string // the time of signing, in stampLayout
	payload   string // the hash of the body, or a word in its place

	presigned bool
	lifetime  time.Duration // if presigned
}

// readClaim finds the claim in the Authorization header, or in a presigned URL.
func readClaim(r *http.Request, query url.Values) (c claim, err error) {
	header := r.Header.Get("Authorization")
	scheme, fields, _ := strings.Cut(header, " ")
	c.presigned, c.payload = query.Has("X-Amz-Algorithm"), r.Header.Get("X-Amz-Content-Sha256")
	switch {
	case c.presigned && header != "":
		return c, refuse(http.StatusBadRequest, "InvalidArgument", "sign in the Authorization header or in the URL, and not in both")
	case query.Get("X-Amz-Algorithm") == algorithm:
		err = c.readQuery(query)
	case scheme == algorithm:
		err = c.readHeader(r.Header, fields)
	case c.presigned || strings.HasPrefix(scheme, "AWS") || query.Has("AWSAccessKeyId"):
		return c, refuse(http.StatusBadRequest, "InvalidRequest", "this kind of signature is not supported; use %s (signature version s3v4)", algorithm)
	default:
		return c, refuse(http.StatusForbidden, "AccessDenied", "the request is not signed")
	}
	if err != nil {
		return c, err
	}
	c.id, c.scope, _ = strings.Cut(c.id, "/")
	day, region, _ := strings.Cut(c.scope, "/")
	switch {
	case c.id == "" || c.signature == "":
		return c, c.malformed("it needs a Credential and a Signature")
	case !strings.HasSuffix(region, "/s3/aws4_request") || strings.Count(region, "/") != 2:
		return c, c.malformed("the Credential must be ID/DAY/REGION/s3/aws4_request")
	case !strings.HasPrefix(c.stamp, day+"T"):
		return c, c.malformed("the Credential's day must be that of X-Amz-Date")
	}
	// Were a name allowed twice, a small request could make a huge text to sign.
	host, last := false, ""
	for name := range strings.SplitSeq(c.headers, ";") {
		if name <= last || name != strings.ToLower(name) {
			return c, c.malformed("SignedHeaders must be in lower case and in order, each once")
		}
		host, last = host || name == "host", name
	}
	if !host {
		return c, c.malformed("SignedHeaders must include host")
	}
	return c, nil
}

func (c *claim) readHeader(header http.Header, fields string) error {
	for field := range strings.SplitSeq(fields, ",") {
		switch name, value, _ := strings.Cut(strings.TrimSpace(field), "="); name {
		case "Credential":
			c.id = value
		case "SignedHeaders":
			c.headers = value
		case "Signature":
			c.signature = value
		default:
			return c.malformed("it may hold only Credential, SignedHeaders and Signature")
		}
	}
	c.payload = cmp.Or(c.payload, emptyHash)
	if c.stamp = header.Get("X-Amz-Date"); c.stamp != "" {
		return nil
	}
	for _, layout := range []string{http.TimeFormat, time.RFC1123Z, stampLayout} {
		if date, err := time.Parse(layout, header.Get("Date")); err == nil {
			c.stamp = date.UTC().Format(stampLayout)
			return nil
		}
	}
	return refuse(http.StatusForbidden, "AccessDenied", "a signed request needs X-Amz-Date or Date")
}

func (c *claim) readQuery(query url.Values) error {
	c.id, c.headers = query.Get("X-Amz-Credential"), query.Get("X-Amz-SignedHeaders")
	c.signature, c.stamp = query.Get("X-Amz-Signature"), query.Get("X-Amz-Date")
	c.payload = cmp.Or(c.payload, query.Get("X-Amz-Content-Sha256"), "UNSIGNED-PAYLOAD")
	seconds, err := strconv.ParseUint(query.Get("X-Amz-Expires"), 10, 32)
	if c.lifetime = time.Duration(seconds) * time.Second; err != nil || c.lifetime > maxLifetime {
		return c.malformed("X-Amz-Expires must be a number of seconds, at most a week's 604800")
	}
	return nil
}

func (c *claim) malformed(why string) error {
	code := "AuthorizationHeaderMalformed"
	if c.presigned {
		code = "AuthorizationQueryParametersError"
	}
	return refuse(http.StatusBadRequest, code, "the signature is malformed: %s", why)
}

// checkTime refuses a signature that is too old, or from too far ahead.
func (c *claim) checkTime(now time.Time) error {
	signed, err := time.Parse(stampLayout, c.stamp)
	switch age := now.Sub(signed); {
	case err != nil:
		return c.malformed("X-Amz-Date must look like " + stampLayout)
	case c.presigned && age > c.lifetime:
		return refuse(http.StatusForbidden, "AccessDenied", "Request has expired") // clients look for S3's words
	case c.presigned && age < -maxSkew:
		return refuse(http.StatusForbidden, "AccessDenied", "Request is not valid yet")
	case !c.presigned && age.Abs() > maxSkew:
		return refuse(http.StatusForbidden, "RequestTimeTooSkewed",
			"the request was signed at %s, more than %v from this server's %s", c.stamp, maxSkew, now.UTC().Format(stampLayout))
	}
	return nil
}
