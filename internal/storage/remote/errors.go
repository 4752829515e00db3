package remote

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/minio/minio-go/v7"
)

var (
	// errAbsent is not fs.ErrNotExist, which would pass for a file that retention has taken.
	errAbsent     = errors.New("it is not in the bucket")
	errReplaced   = errors.New("it has been replaced in the bucket")
	errUnreadable = errors.New("cannot be read")
	errNewer      = errors.New("a newer release wrote it")
	errTaken      = errors.New("other segments have its keys in the bucket")
)

// silenceHolds is how long readers take a server that gave no answer to be away, without asking again. Once a
// sync has failed too, they leave the asking to the syncs.
const silenceHolds = 5 * time.Second

// hints say what to do about S3's error codes.
var hints = map[string]string{
	"InvalidAccessKeyId":           "check [s3] access_key",
	"XAdminUserNotFound":           "check [s3] access_key", // versitygw's
	"SignatureDoesNotMatch":        "check [s3] secret_key",
	"AccessDenied":                 "check [s3] access_key and secret_key; they must list, get, put and delete objects",
	"NoSuchBucket":                 "create the bucket, or check [s3] bucket",
	"RequestTimeTooSkewed":         "this machine's clock is too far from the server's; set it",
	"AuthorizationHeaderMalformed": "check [s3] region",
	"PermanentRedirect":            "check [s3] url and region",
	"SlowDown":                     "the server takes no more requests for now",
	"BadDigest":                    "the bytes were damaged on their way",
	"InvalidObjectState":           "the object is in cold storage, such as Glacier; restore it to read it",
	"EntityTooLarge":               "make [storage] segment shorter",
}

// refusal is an error reply.
type refusal struct {
	status     int
	code, text string
}

func (r *refusal) Error() string { return r.text }

func asRefusal(err error) (*refusal, bool) { return errors.AsType[*refusal](err) }

// refused reports whether err is a reply with one of some HTTP statuses.
func refused(err error, statuses ...int) bool {
	r, ok := asRefusal(err)
	return ok && slices.Contains(statuses, r.status)
}

// isCold reports whether an object is there, but must be restored before it can be read.
func isCold(err error) bool {
	r, ok := asRefusal(err)
	return ok && r.code == "InvalidObjectState"
}

// concernsOneFile reports whether a refusal need not hold up other uploads.
func concernsOneFile(err error) bool {
	r, ok := asRefusal(err)
	return ok && slices.Contains([]string{"EntityTooLarge", "KeyTooLongError", "BadDigest", "InvalidDigest"}, r.code)
}

// fatal reports whether an error is more than an object that cannot be read.
func fatal(err error) bool { return err != nil && !errors.Is(err, errUnreadable) }

// IsGone reports whether an error says that an object has been deleted or replaced.
func IsGone(err error) bool { return errors.Is(err, errAbsent) || errors.Is(err, errReplaced) }

func unlessAbsent(err error) error {
	if errors.Is(err, errAbsent) {
		return nil
	}
	return err
}

// explain turns the outcome of a request into an error that names the cause and holds no key.
func (c *client) explain(ctx context.Context, err error) error {
	if err != nil && ctx.Err() != nil {
		return context.Cause(ctx)
	}
	reply, answered := errors.AsType[minio.ErrorResponse](err)
	if err == nil || answered {
		_ = c.noteSilence(nil)
	}
	switch {
	case err == nil:
		return nil
	case !answered:
		// Without the request's URL, the text stays the same while the trouble does.
		if request, ok := errors.AsType[*url.Error](err); ok {
			err = request.Err
		}
		return c.noteSilence(fmt.Errorf("cannot reach the bucket at %s: %s", c.settings.URL, c.clean(err.Error())))
	case reply.Code == minio.NoSuchKey:
		return errAbsent
	}
	text := fmt.Sprintf("the bucket %s answers %s", c.settings.Bucket, c.clean(reply.Code+": "+reply.Message))
	hint := hints[reply.Code]
	if strings.Contains(strings.ToLower(reply.Code+reply.Message), "quota") { // Garage's code for it is AccessDenied
		hint = "the bucket is full; raise its quota, or lower [s3] max_age"
	}
	if hint != "" {
		text += " (" + hint + ")"
	}
	return &refusal{reply.StatusCode, reply.Code, text}
}

// clean makes one short line of what a server has said, which may quote the keys.
func (c *client) clean(text string) string {
	const longest = 300
	secret, access := c.settings.SecretKey, c.settings.AccessKey
	text = strings.NewReplacer(secret.Reveal(), secret.String(), access.Reveal(), access.String()).Replace(text)
	words := strings.FieldsFunc(text, func(r rune) bool { return r <= ' ' })
	text = strings.Join(words, " ")
	return strings.ToValidUTF8(text[:min(len(text), longest)], "")
}

func (c *client) noteSilence(err error) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.silence, c.silenceAt = err, time.Now()
	return err
}

// Silence returns why the last request got no answer, if it got none.
func (b *Bucket) Silence() error {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.silence
}

// away returns why the server is taken to be away, if it is. It spares a reader a wait for each segment.
func (c *client) away() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.down.Load() || time.Since(c.silenceAt) < silenceHolds {
		return c.silence
	}
	return nil
}

// answerWait is how long a reader waits for a small reply.
const answerWait = 15 * time.Second

func (c *client) noAnswer(wait time.Duration) error {
	return fmt.Errorf("the bucket at %s gave no answer in %v", c.settings.URL, wait)
}

// promptly limits a request for which someone waits.
func (c *client) promptly(ctx context.Context, wait time.Duration, request func(context.Context) error) error {
	late := c.noAnswer(wait)
	ctx, cancel := context.WithTimeoutCause(ctx, wait, late)
	defer cancel()
	err := request(ctx)
	if errors.Is(err, late) {
		return c.noteSilence(err)
	}
	return err
}
