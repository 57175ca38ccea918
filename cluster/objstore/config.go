package objstore

import (
	"errors"
	"log/slog"
	"net/http"
	"net/url"
	"strings"

	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// Config configures a [Store]. The zero value reads a public bucket of Amazon
// S3, unsigned. Nothing is taken from the AWS_* environment variables unless
// Profile or CloudCredentials is set.
type Config struct {
	// Endpoint is the service's URL, such as "http://127.0.0.1:9000". "" means
	// Amazon S3.
	Endpoint string

	// Region is the bucket's. "" means that the service is asked for it. If the
	// service names another at the start, that one is used.
	Region string

	// AccessKey and SecretKey sign requests, and are set together or not at
	// all. SessionToken goes with temporary keys.
	AccessKey, SecretKey, SessionToken string

	// Profile, when no keys are given, names the profile in AWS's shared
	// credentials and config files whose keys, single sign-on or
	// credential_process signs requests.
	Profile string

	// CloudCredentials looks for keys when none are given: in the AWS_*
	// variables, then in the shared credentials file, then from the role of the
	// machine or pod. The last contacts the cloud's metadata address.
	CloudCredentials bool

	// VirtualHost puts the bucket in the host's name rather than in the path.
	// That is done anyway for the services known to want it, Amazon's included.
	VirtualHost bool

	// MaxObjectBytes is the size past which one read is refused: of a whole
	// object, or of a range. 0 means 4 GiB.
	MaxObjectBytes int64

	// Transport carries the requests. It must not decompress responses. nil
	// means a pool of connections of the store's own.
	Transport http.RoundTripper

	// CABundle is a PEM file of the authorities to trust in place of the
	// system's. It cannot go with a Transport.
	CABundle string

	// Logger is told by [Open] which credentials are in use, and what the service
	// made of them. nil means none.
	Logger *slog.Logger
}

func parseEndpoint(text string) (*url.URL, error) {
	u, err := url.Parse(text)
	if err != nil || u.Scheme != "http" && u.Scheme != "https" || u.Host == "" ||
		u.User != nil || strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "" {
		// Not quoted, since it may hold a password.
		return nil, errors.New("the Endpoint must be http://HOST[:PORT] or https://HOST[:PORT], with nothing more")
	}
	return u, nil
}

// parseLocation splits "s3://bucket/prefix". The prefix is taken as it is
// written, with no escapes, and comes back empty or with a final slash.
func parseLocation(location string) (bucket, prefix string, err error) {
	rest, ok := strings.CutPrefix(location, "s3://")
	if !ok {
		return "", "", errors.New("not of the form s3://bucket/prefix")
	}
	bucket, prefix, _ = strings.Cut(rest, "/")
	if err := s3utils.CheckValidBucketName(bucket); err != nil {
		return "", "", err
	}
	if prefix == "" {
		return bucket, "", nil
	}
	prefix = strings.TrimSuffix(prefix, "/")
	if !plainPath(prefix) {
		return "", "", errors.New(`the prefix must be UTF-8, with no part that is empty, "." or ".."`)
	}
	return bucket, prefix + "/", nil
}
