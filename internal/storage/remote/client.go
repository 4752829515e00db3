// Package remote keeps an archive's footage in an S3 bucket, and reads it from there. docs/reference/format.md
// gives the layout.
//
// The segments' keys are the truth. The catalogue is a cache of them, and whoever finds it wrong corrects it from a
// listing. There is no lock between machines: each writer writes only catalogue objects that bear its name, and readers
// merge them in their index.
//
// A Bucket reads, and any process may have one. A Writer changes the bucket, and an Uploader is a recorder's Writer.
package remote

import (
	"bytes"
	"context"
	"crypto/md5"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"genlock/internal/secret"
)

// Settings say which bucket to use. A config.S3 converts to them, and describes them.
type Settings struct {
	URL, Bucket            string
	AccessKey, SecretKey   secret.Text
	Region, Prefix, CAFile string
	MaxAge                 time.Duration
	MaxRate                int64
}

const (
	// attempts is how often minio-go tries a request that is throttled or cut off. Longer waits are the caller's.
	attempts = 4
	// atOnce is the most small requests that one job has under way.
	atOnce = 8
	// md5Field is metadata that holds an object's MD5, which its ETag is not on every server.
	md5Field = "Genlock-Md5"
)

// client makes requests for the objects under a prefix. Its errors are fit to show.
type client struct {
	core     *minio.Core
	settings Settings
	// prefix is empty, or ends in a slash.
	prefix  string
	replies *replies
	// unconditional is set once the server has proved not to know If-None-Match.
	unconditional atomic.Bool

	mu sync.Mutex
	// silence is the failure of the last request, if that got no answer.
	silence   error
	silenceAt time.Time
	// down is set while the syncs fail.
	down atomic.Bool
}

func newClient(s Settings) (*client, error) {
	address, err := url.Parse(s.URL)
	if err != nil {
		return nil, errors.New("[s3] url is not a URL")
	}
	transport, err := newTransport(s.CAFile)
	if err != nil {
		return nil, err
	}
	inspected := &replies{next: transport}
	// With static keys, minio-go looks for none in files or at a metadata address.
	core, err := minio.NewCore(address.Host, &minio.Options{
		Creds:  credentials.NewStaticV4(s.AccessKey.Reveal(), s.SecretKey.Reveal(), ""),
		Secure: address.Scheme == "https", Region: s.Region, Transport: inspected, MaxRetries: attempts,
	})
	if err != nil {
		return nil, fmt.Errorf("[s3] url: %w", err)
	}
	c := &client{core: core, settings: s, replies: inspected}
	if s.Prefix != "" {
		c.prefix = s.Prefix + "/"
	}
	return c, nil
}

// Close closes the connections that are not in use.
func (c *client) Close() { c.replies.next.CloseIdleConnections() }

// Name is how an object is shown to people.
func (c *client) Name(key string) string { return "s3://" + c.settings.Bucket + "/" + c.prefix + key }

// list returns the objects whose keys start with a prefix, or without deep only its own objects and folders.
func (c *client) list(ctx context.Context, prefix string, deep bool) (all []minio.ObjectInfo, err error) {
	// A listing may be long, so it is each of its pages that must come in time.
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	late := time.AfterFunc(answerWait, func() { cancel(c.noteSilence(c.noAnswer(answerWait))) })
	defer late.Stop()
	options := minio.ListObjectsOptions{Prefix: c.prefix + prefix, Recursive: deep, FetchOwner: new(false)}
	for info := range c.core.ListObjectsIter(ctx, c.settings.Bucket, options) {
		if info.Err != nil {
			return nil, c.explain(ctx, info.Err)
		}
		late.Reset(answerWait)
		info.Key = strings.TrimPrefix(info.Key, c.prefix)
		all = append(all, info)
	}
	// minio-go ends a listing without an error when the context ends, and a short one would pass for deletions.
	return all, c.explain(ctx, ctx.Err())
}

// stat asks for an object's first byte. The 404 of a HEAD request has no body, so it could be anyone's.
func (c *client) stat(ctx context.Context, key string) (minio.ObjectInfo, error) {
	var options minio.GetObjectOptions
	options.Set("Range", "bytes=0-0")
	body, info, header, err := c.core.GetObject(ctx, c.settings.Bucket, c.prefix+key, options)
	if err == nil {
		_, _ = io.CopyN(io.Discard, body, 2) // this keeps the connection
		_ = body.Close()
		if _, size, ok := strings.Cut(header.Get("Content-Range"), "/"); ok {
			info.Size, err = strconv.ParseInt(size, 10, 64)
		}
	}
	// An object that is empty or in cold storage has no byte to give.
	if err = c.explain(ctx, err); isCold(err) || refused(err, http.StatusRequestedRangeNotSatisfiable) {
		info, err = c.core.StatObject(ctx, c.settings.Bucket, c.prefix+key, minio.StatObjectOptions{})
		err = c.explain(ctx, err)
	}
	info.Key = key
	return info, err
}

// get returns a whole object of a limited size.
func (c *client) get(ctx context.Context, key string, limit int64) (data []byte, etag string, err error) {
	body, info, _, err := c.core.GetObject(ctx, c.settings.Bucket, c.prefix+key, minio.GetObjectOptions{})
	if err != nil {
		return nil, "", c.explain(ctx, err)
	}
	defer func() { _ = body.Close() }()
	if data, err = io.ReadAll(io.LimitReader(body, limit+1)); int64(len(data)) > limit {
		return nil, info.ETag, fmt.Errorf("%s %w: it has more than %d bytes", c.Name(key), errUnreadable, limit)
	}
	return data, info.ETag, c.explain(ctx, err)
}

// isVersion reports whether an object is the one that had an ETag. A copy on another server may have a new one.
func isVersion(info *minio.ObjectInfo, etag string) bool {
	return info.ETag == etag || info.UserMetadata[md5Field] == etag
}

// getRange fills p from the version of an object that has an ETag.
func (c *client) getRange(ctx context.Context, key, etag string, p []byte, offset int64) (err error) {
	var options minio.GetObjectOptions
	if err := options.SetRange(offset, offset+int64(len(p))-1); err != nil {
		return err
	}
	// minio-go repeats a request only until its reply begins.
	for range attempts {
		body, info, header, failed := c.core.GetObject(ctx, c.settings.Bucket, c.prefix+key, options)
		if failed = c.explain(ctx, failed); refused(failed, http.StatusRequestedRangeNotSatisfiable) {
			return errReplaced // by a shorter one
		} else if failed != nil {
			return failed
		}
		switch {
		case !isVersion(&info, etag):
			failed = errReplaced
		case offset > 0 && !strings.HasPrefix(header.Get("Content-Range"), fmt.Sprintf("bytes %d-", offset)):
			failed = errors.New("the bucket's server does not serve the range that was asked for")
		default:
			_, err = io.ReadFull(body, p)
		}
		_ = body.Close()
		if failed != nil || err == nil {
			return failed
		}
	}
	return c.explain(ctx, err)
}

// put stores an object, which the server checks against its MD5.
func (c *client) put(
	ctx context.Context, key string, body io.ReadSeeker, size int64, sum []byte, options minio.PutObjectOptions,
) (etag string, err error) {
	// The MD5 is among the signed headers, so a second hash would add only work.
	options.DisableContentSha256 = true
	info, err := c.core.PutObject(ctx, c.settings.Bucket, c.prefix+key, body, size,
		base64.StdEncoding.EncodeToString(sum), "", options)
	if err == nil && info.ETag == "" {
		return "", errors.New("the bucket's server gave no ETag for an upload, so it may be no S3 server")
	}
	return info.ETag, c.explain(ctx, err)
}

// create is put for a key that should be free. It returns errTaken if the server can tell that it is not.
func (c *client) create(
	ctx context.Context, key string, body io.ReadSeeker, size int64, sum []byte, options minio.PutObjectOptions,
) (etag string, err error) {
	if !c.unconditional.Load() {
		guarded := options
		guarded.SetMatchETagExcept("*")
		etag, err = c.put(ctx, key, body, size, sum, guarded)
		if refused(err, http.StatusPreconditionFailed, http.StatusConflict) {
			return "", errTaken
		}
		// Servers refuse the condition with various codes. Only the same request without it can show that to be the cause.
		if !refused(err, http.StatusBadRequest, http.StatusNotImplemented) || concernsOneFile(err) {
			return etag, err
		}
		if _, err := body.Seek(0, io.SeekStart); err != nil {
			return "", err
		}
	}
	if etag, err = c.put(ctx, key, body, size, sum, options); err == nil {
		c.unconditional.Store(true)
	}
	return etag, err
}

func (c *client) putBytes(ctx context.Context, key string, data []byte) (etag string, err error) {
	sum := md5.Sum(data)
	return c.put(ctx, key, bytes.NewReader(data), int64(len(data)), sum[:], minio.PutObjectOptions{})
}

// remove succeeds if there is no such object.
func (c *client) remove(ctx context.Context, key string) error {
	err := c.core.RemoveObject(ctx, c.settings.Bucket, c.prefix+key, minio.RemoveObjectOptions{})
	return unlessAbsent(c.explain(ctx, err))
}
