package objstore

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"time"

	"github.com/minio/minio-go/v7/pkg/credentials"
)

// credentials returns what signs requests, and a description that holds no secret.
func (cfg Config) credentials(ctx context.Context, endpoint *url.URL) (*credentials.Credentials, string, error) {
	switch {
	case (cfg.AccessKey == "") != (cfg.SecretKey == ""):
		return nil, "", errors.New("only one of AccessKey and SecretKey is set")
	case cfg.AccessKey == "" && cfg.SessionToken != "":
		return nil, "", errors.New("a SessionToken needs an AccessKey and a SecretKey")
	case cfg.AccessKey != "":
		return credentials.NewStaticV4(cfg.AccessKey, cfg.SecretKey, cfg.SessionToken), keyName(cfg.AccessKey), nil
	}
	const unsigned = "none: requests are unsigned"
	file := &sharedFiles{credentials.FileAWSCredentials{Profile: cfg.Profile}}
	var (
		providers []credentials.Provider
		sources   []string
	)
	switch {
	case cfg.CloudCredentials:
		providers = []credentials.Provider{&credentials.EnvAWS{}, file, &credentials.IAM{}}
		sources = []string{"the environment", "the shared credentials file", "the role of the machine or pod"}
	case cfg.Profile != "":
		providers, sources = []credentials.Provider{file}, []string{fmt.Sprintf("profile %q", cfg.Profile)}
	default:
		return credentials.NewStaticV4("", "", ""), unsigned, nil
	}
	asking := &credentials.CredContext{Client: &http.Client{Transport: cfg.Transport}, Endpoint: endpoint.String(), Context: ctx}
	var failure error
	for i, provider := range providers {
		creds := credentials.New(provider)
		value, err := creds.GetWithContext(asking)
		if err == nil && value.AccessKeyID != "" {
			return creds, keyName(value.AccessKeyID) + " from " + sources[i], nil
		}
		failure = err
	}
	if cfg.CloudCredentials { // a role may come later
		return credentials.NewChainCredentials(providers), unsigned + " until some are found", nil
	}
	if failure == nil {
		failure = errors.New("it has no keys, single sign-on or credential_process (a role_arn is not assumed)")
	}
	return nil, "", fmt.Errorf("profile %q: %w", cfg.Profile, failure)
}

// keyName shows enough of an access key's id to tell it from others.
func keyName(id string) string { return "access key ..." + id[max(len(id)-4, 0):] }

// sharedFiles reads AWS's files again each minute. The library would do so for
// every request, if the keys name no expiry.
type sharedFiles struct{ credentials.FileAWSCredentials }

func (f *sharedFiles) RetrieveWithCredContext(asking *credentials.CredContext) (credentials.Value, error) {
	value, err := f.FileAWSCredentials.RetrieveWithCredContext(asking)
	if err == nil && value.Expiration.IsZero() {
		f.SetExpiration(time.Now().Add(time.Minute), 0)
	}
	return value, err
}
