package config

import (
	"errors"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/dustin/go-humanize"
	"github.com/minio/minio-go/v7/pkg/s3utils"
	"golang.org/x/text/unicode/norm"
)

// S3 is the [s3] table.
type S3 struct {
	// URL is the server's scheme, host and port.
	URL, Bucket          string
	AccessKey, SecretKey Secret
	// Region is asked of the server if it is "". Prefix has no slash at either end after Normalize.
	Region, Prefix string
	// CAFile, if set, holds the only certificates that may vouch for the server. It is absolute after Normalize.
	CAFile string
	// MaxAge bounds the footage in the bucket, and MaxRate the uploads, in bytes a second. Zero means no limit.
	MaxAge  time.Duration
	MaxRate int64
}

var s3Table = tableOf[S3]{
	name: "s3",
	open: func(c *Config) *S3 { return allocate(&c.S3) },
	all:  func(c *Config) []*S3 { return optional(c.S3) },
	keys: []key[S3]{
		textKey("url", func(s *S3) *string { return &s.URL }, cleanS3URL).mistakenFor("endpoint", "host", "server"),
		textKey("bucket", func(s *S3) *string { return &s.Bucket }, cleanBucket).mistakenFor("bucket_name"),
		textKey("access_key", func(s *S3) *Secret { return &s.AccessKey }, cleanS3Key).
			mistakenFor("access_key_id", "aws_access_key_id", "key_id", "user"),
		textKey("secret_key", func(s *S3) *Secret { return &s.SecretKey }, cleanS3Key).
			mistakenFor("secret_access_key", "aws_secret_access_key", "secret", "password"),
		secretFileKey("secret_key_file", func(s *S3) *Secret { return &s.SecretKey }).excluding("secret_key"),
		textKey("region", func(s *S3) *string { return &s.Region }, cleanRegion),
		textKey("prefix", func(s *S3) *string { return &s.Prefix }, cleanPrefix).mistakenFor("path", "folder", "dir"),
		ageKey("max_age", func(s *S3) *time.Duration { return &s.MaxAge }),
		rateKey("max_rate", func(s *S3) *int64 { return &s.MaxRate }).mistakenFor("bandwidth", "limit", "rate", "bwlimit"),
		pathKey("ca_file", func(s *S3) *string { return &s.CAFile }, "").mistakenFor("ca", "tls_ca", "cert"),
	},
	check: checkS3,
}

func checkS3(s *S3) (string, error) {
	switch needed := errors.New("is needed in [s3]"); {
	case s.URL == "":
		return "url", needed
	case s.Bucket == "":
		return "bucket", needed
	case s.AccessKey == "":
		return "access_key", needed
	case s.SecretKey == "":
		return "secret_key", errors.New("or secret_key_file is needed in [s3]")
	case s.CAFile != "" && !strings.HasPrefix(s.URL, "https:"):
		return "ca_file", errors.New("needs an https:// url")
	default:
		return "", nil
	}
}

func cleanS3URL(s string) (string, error) {
	if s = strings.TrimSpace(s); s == "" {
		return "", nil
	}
	u, err := url.Parse(s)
	switch {
	case err != nil || u.Scheme != "http" && u.Scheme != "https" ||
		!s3utils.IsValidIP(u.Hostname()) && !s3utils.IsValidDomain(u.Hostname()):
		return "", errors.New(`must be the server's address, such as "https://s3.example.com" or "http://10.0.0.5:7070"`)
	case u.User != nil:
		return "", errors.New("must hold no login; give access_key and secret_key")
	case strings.Trim(u.Path, "/") != "" || u.RawQuery != "" || u.Fragment != "":
		return "", errors.New("must end after the host and the port; give the rest as bucket and prefix")
	}
	if _, err := strconv.ParseUint(u.Port(), 10, 16); err != nil && u.Port() != "" {
		return "", errors.New("has a port above 65535")
	}
	return u.Scheme + "://" + u.Host, nil
}

func cleanBucket(s string) (string, error) {
	if s = strings.TrimSpace(s); s != "" && s3utils.CheckValidBucketName(s) != nil {
		return "", errors.New(`must be a bucket's name alone, of 3 to 63 ASCII letters, digits, dots and hyphens, ` +
			"with a letter or a digit at each end")
	}
	return s, nil
}

// cleanS3Key drops the spaces that come with a key that was pasted.
func cleanS3Key(s string) (string, error) {
	const longest = 1024
	if s = strings.TrimSpace(s); len(s) > longest || strings.ContainsFunc(s, unicode.IsControl) {
		return "", errors.New("must be one line of at most 1024 characters")
	}
	return s, nil
}

var regionPattern = regexp.MustCompile(`^[\w.-]{0,64}$`)

func cleanRegion(s string) (string, error) {
	if s = strings.TrimSpace(s); !regionPattern.MatchString(s) {
		return "", errors.New(`must be a region's code, such as "eu-west-1"`)
	}
	return s, nil
}

func cleanPrefix(s string) (string, error) {
	const longest = 256
	s = strings.Trim(strings.TrimSpace(norm.NFC.String(s)), "/")
	odd := func(part string) bool { return strings.Contains("/"+s+"/", part) }
	if s != "" && (odd("//") || odd("/./") || odd("/../") || odd(`\`) || strings.ContainsFunc(s, unicode.IsControl)) ||
		len(s) > longest {
		return "", errors.New(`must be a folder such as "site/north", of at most 256 bytes, with no "." or ".." in its path`)
	}
	return s, nil
}

// minRate is in bytes a second.
const minRate = 10_000

var (
	errRate     = errors.New(`must be a rate such as "20 Mbit/s" or "2.5 MB/s", of at least 10 kB/s`)
	ratePattern = regexp.MustCompile(`^([\d.]+\s*(?:[kKmMgG]i?)?)(?:(B/s)|(?i:bit/s|bits/s|bit)|bps|b/s)$`)
)

// rateKey is a number of bytes a second. It needs a unit, since people count links in bits and files in bytes.
func rateKey[T any](name string, field func(*T) *int64) key[T] {
	k := key[T]{keyInfo: keyInfo{name: name}}
	k.decode = func(item *T, value any, _ *source) error {
		if _, quoted := value.(string); !quoted {
			if value == int64(0) {
				return nil
			}
			return errRate
		}
		s, err := asString(value, expand)
		if err == nil {
			*field(item), err = parseRate(s)
		}
		return err
	}
	k.normalize = func(item *T, _ *source) error {
		if rate := *field(item); rate != 0 && rate < minRate {
			return errRate
		}
		return nil
	}
	return k
}

func parseRate(s string) (int64, error) {
	parts := ratePattern.FindStringSubmatch(strings.TrimSpace(norm.NFKC.String(s)))
	// In "2 mb/s", no one can tell whether the b is meant to be small.
	if parts == nil || strings.HasSuffix(parts[0], "b/s") && parts[0] == strings.ToLower(parts[0]) {
		return 0, errRate
	}
	amount, err := humanize.ParseBytes(parts[1] + "B")
	if parts[2] == "" {
		amount /= 8
	}
	if err != nil || amount < minRate || amount > 1<<50 {
		return 0, errRate
	}
	return int64(amount), nil
}
