package objstore

import (
	"cmp"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"
	"github.com/minio/minio-go/v7/pkg/s3utils"
)

// Config configures a [Store]. The zero value reads a public bucket of Amazon
// S3, unsigned. Nothing is taken from the AWS_* environment variables unless
// CloudCredentials is set.
type Config struct {
	// Endpoint is the service's URL, such as "http://127.0.0.1:9000". "" means
	// Amazon S3.
	Endpoint string

	// Region is the bucket's. "" means that the service is asked for it.
	Region string

	// AccessKey and SecretKey sign requests, and are set together or not at
	// all. SessionToken goes with temporary keys.
	AccessKey, SecretKey, SessionToken string

	// CloudCredentials looks for keys when none are given: in the AWS_*
	// variables, then in the shared credentials file, then from the role of the
	// machine or pod. The last contacts the cloud's metadata address.
	CloudCredentials bool

	// VirtualHost puts the bucket in the host's name rather than in the path.
	// That is done anyway for the services known to want it, Amazon's included.
	VirtualHost bool

	// MaxObjectBytes is the size past which an object is refused, unread. 0
	// means 4 GiB.
	MaxObjectBytes int64

	// Transport carries the requests. It must not decompress responses. nil
	// means a pool of connections of the store's own.
	Transport http.RoundTripper
}

// idleConnections keeps a connection for each read of a busy worker.
const idleConnections = 256

func (cfg Config) client() (*minio.Client, *http.Transport, error) {
	endpoint, err := parseEndpoint(cmp.Or(cfg.Endpoint, "https://s3.amazonaws.com"))
	if err != nil {
		return nil, nil, err
	}
	opts := &minio.Options{
		Secure:     endpoint.Scheme == "https",
		Region:     cfg.Region,
		Transport:  cfg.Transport,
		MaxRetries: 1, // tries in all: retrying is the coordinator's job
	}
	if opts.Creds, err = cfg.credentials(); err != nil {
		return nil, nil, err
	}
	if cfg.VirtualHost {
		opts.BucketLookup = minio.BucketLookupDNS
	}
	var own *http.Transport
	if opts.Transport == nil {
		if own, err = minio.DefaultTransport(opts.Secure); err != nil {
			return nil, nil, err
		}
		own.MaxIdleConns, own.MaxIdleConnsPerHost = idleConnections, idleConnections
		opts.Transport = own
	}
	client, err := minio.New(endpoint.Host, opts)
	if err != nil {
		return nil, nil, fmt.Errorf("bad Endpoint: %w", err)
	}
	return client, own, nil
}

func (cfg Config) credentials() (*credentials.Credentials, error) {
	switch {
	case (cfg.AccessKey == "") != (cfg.SecretKey == ""):
		return nil, errors.New("only one of AccessKey and SecretKey is set")
	case cfg.AccessKey == "" && cfg.SessionToken != "":
		return nil, errors.New("a SessionToken needs an AccessKey and a SecretKey")
	case cfg.AccessKey == "" && cfg.CloudCredentials:
		return credentials.NewChainCredentials([]credentials.Provider{
			&credentials.EnvAWS{}, &credentials.FileAWSCredentials{}, &credentials.IAM{},
		}), nil
	}
	return credentials.NewStaticV4(cfg.AccessKey, cfg.SecretKey, cfg.SessionToken), nil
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
