package objstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"time"

	"github.com/minio/minio-go/v7"

	"github.com/hashindex/hashindex/internal/field"
)

const openTimeout = 15 * time.Second

// Open returns the store at a location of the form "s3://bucket/prefix".
//
// It asks after the bucket, and fails if the service cannot be reached or has no
// such bucket. A service that is busy, or that does not let these keys list the
// bucket, is no reason to fail. Keys that it does not accept at all are reported
// to the Logger, since they may yet be renewed; with no Logger they fail Open.
func Open(ctx context.Context, location string, cfg Config) (*Store, error) {
	err := field.Default("objstore: MaxObjectBytes", &cfg.MaxObjectBytes, 4<<30)
	if err != nil {
		return nil, err
	}
	s := &Store{maxBytes: min(cfg.MaxObjectBytes, math.MaxInt-1)}
	if s.bucket, s.prefix, err = parseLocation(location); err != nil {
		return nil, fmt.Errorf("objstore: location %q: %w", location, err)
	}
	ctx, cancel := context.WithTimeout(ctx, openTimeout)
	defer cancel()
	source, err := s.configure(ctx, cfg)
	if err != nil {
		return nil, fmt.Errorf("objstore: %w", err)
	}
	log := cmp.Or(cfg.Logger, slog.New(slog.DiscardHandler)).With("store", location, "credentials", source)

	err = s.checkBucket(ctx, log)
	switch response := minio.ToErrorResponse(err); {
	case err == nil:
		log.Info("the store accepts the credentials", "region", s.options.Region)
		return s, nil
	case refusesKeys(response.Code):
		err = fmt.Errorf("the credentials (%s) are refused: %w", source, describe(err))
		if cfg.Logger != nil {
			log.Error("the store refused the credentials, so reads will fail", "error", err)
			return s, nil
		}
	case response.StatusCode == http.StatusForbidden:
		log.Warn("the store refused to list the bucket; without s3:ListBucket listings fail, and a missing key is 403 and not 404", "error", describe(err))
		return s, nil
	case response.StatusCode == http.StatusTooManyRequests, response.StatusCode >= 500:
		log.Warn("the store is busy, so the credentials are unchecked", "error", describe(err))
		return s, nil
	default:
		err = describe(err)
	}
	return nil, errors.Join(fmt.Errorf("objstore: bucket %q at %s: %w", s.bucket, s.client.EndpointURL(), err), s.Close())
}

// configure makes the client, and says where its credentials come from.
func (s *Store) configure(ctx context.Context, cfg Config) (source string, err error) {
	endpoint, err := parseEndpoint(cmp.Or(cfg.Endpoint, "https://s3.amazonaws.com"))
	if err != nil {
		return "", err
	}
	s.host = endpoint.Host
	s.options = minio.Options{
		Secure:     endpoint.Scheme == "https",
		Region:     cfg.Region,
		MaxRetries: 1, // tries in all: retrying is the coordinator's job
	}
	if cfg.VirtualHost {
		s.options.BucketLookup = minio.BucketLookupDNS
	}
	if cfg.Transport == nil {
		if s.transport, err = newTransport(s.options.Secure, cfg.CABundle); err != nil {
			return "", err
		}
		cfg.Transport = s.transport
	} else if cfg.CABundle != "" {
		return "", errors.New("both CABundle and Transport are set")
	}
	s.options.Transport = mending{cfg.Transport}
	if s.options.Creds, source, err = cfg.credentials(ctx, endpoint); err != nil {
		return "", err
	}
	s.client, err = s.connect(s.options)
	return source, err
}

func (s *Store) connect(options minio.Options) (minio.Core, error) {
	client, err := minio.New(s.host, &options)
	if err != nil {
		return minio.Core{}, fmt.Errorf("bad Endpoint: %w", err)
	}
	return minio.Core{Client: client}, nil
}

// checkBucket settles the region, and catches a mistyped bucket, in which every id
// would seem missing.
func (s *Store) checkBucket(ctx context.Context, log *slog.Logger) error {
	refusal := s.askBucket(ctx)
	region := minio.ToErrorResponse(refusal).Region
	if refusal == nil {
		region, _ = s.client.GetBucketLocation(ctx, s.bucket) // which the client has by now
	}
	if region == "" || region == s.options.Region {
		return refusal
	}
	if s.options.Region != "" {
		log.Warn("the bucket is in another region, which is used", "given", s.options.Region, "region", region)
	}
	s.options.Region = region
	var err error
	if s.client, err = s.connect(s.options); err != nil || refusal == nil {
		return err
	}
	return s.askBucket(ctx)
}

func (s *Store) askBucket(ctx context.Context) error {
	found, err := s.client.BucketExists(ctx, s.bucket)
	if err == nil && !found {
		return errors.New("there is no such bucket")
	}
	// A listing's refusal has a name, and the keys may be allowed the prefix alone.
	if head := minio.ToErrorResponse(err); head.StatusCode == http.StatusBadRequest || head.StatusCode == http.StatusForbidden {
		_, listErr := s.listPage(ctx, s.prefix, "", "", "", 1)
		if named := minio.ToErrorResponse(listErr); named.StatusCode != 0 {
			named.Region = cmp.Or(named.Region, head.Region)
			return named
		} else if listErr == nil {
			return nil
		}
	}
	return err
}
