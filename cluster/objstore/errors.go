package objstore

import (
	"context"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"net/http"
	"time"

	"github.com/minio/minio-go/v7"
)

const codeSlowDown = "SlowDown"

func throttles(response minio.ErrorResponse) bool {
	switch response.Code {
	case codeSlowDown, "SlowDownRead", "Throttling", "ThrottlingException", "RequestLimitExceeded", "RequestThrottled":
		return true
	}
	return response.StatusCode == http.StatusTooManyRequests
}

// refusesKeys reports whether an error's code means that no request so signed can succeed.
func refusesKeys(code string) bool {
	switch code {
	case "InvalidAccessKeyId", "SignatureDoesNotMatch", "ExpiredToken", "InvalidToken", "InvalidTokenId", "TokenRefreshRequired", "RequestTimeTooSkewed":
		return true
	}
	return false
}

// describe adds what the service said, and the library's text leaves out.
func describe(err error) error {
	response := minio.ToErrorResponse(err)
	if response.StatusCode == 0 {
		return err
	}
	if response.Code != codeWithheld && response.Code != err.Error() {
		err = fmt.Errorf("%s: %w", response.Code, err)
	}
	if response.Region != "" && (response.StatusCode/100 == 3 || response.Code == minio.AuthorizationHeaderMalformed) {
		err = fmt.Errorf("%w (the bucket's region is %q)", err, response.Region)
	}
	return fmt.Errorf("status %d: %w", response.StatusCode, err)
}

// failure explains the library's error, and marks it if a retry would not mend it.
func (s *Store) failure(ctx context.Context, err error) error {
	response := minio.ToErrorResponse(err)
	err = describe(err)
	switch {
	case response.Code == minio.NoSuchKey:
		return fmt.Errorf("objstore: no such object: %w", fs.ErrNotExist)
	case response.Code == "KeyTooLongError", response.Code == minio.XMinioInvalidObjectName:
		return fmt.Errorf("objstore: %w: %w", err, fs.ErrInvalid)
	case throttles(response):
		s.backOff(ctx)
	case response.Code == minio.AccessDenied:
		return fmt.Errorf("objstore: %w (without s3:ListBucket, a missing key is refused in this way too): %w", err, fs.ErrPermission)
	case response.StatusCode == http.StatusForbidden, response.StatusCode == http.StatusUnauthorized:
		return fmt.Errorf("objstore: %w: %w", err, fs.ErrPermission)
	}
	return fmt.Errorf("objstore: %w", err)
}

// backOff waits for about as long as the service has been throttling, from one
// second to eight, give or take half. The wait comes before the failure is
// reported, since the retry may go to another worker, which knows nothing of it.
func (s *Store) backOff(ctx context.Context) {
	now := time.Now()
	wait := time.Second
	if since := s.throttled.Load(); since != nil {
		wait = min(max(now.Sub(*since), wait), 8*time.Second)
	} else {
		s.throttled.Store(&now)
	}
	select {
	case <-time.After(wait/2 + rand.N(wait)):
	case <-ctx.Done():
	}
}
