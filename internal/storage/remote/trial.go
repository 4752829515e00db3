package remote

import (
	"bytes"
	"context"
	"crypto/md5"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"

	"github.com/minio/minio-go/v7"
)

// trial does to a scratch object all that a recorder does to footage.
type trial struct {
	*client
	key, etag string
	data      []byte
	warnings  []string
}

// Try returns the first operation that a recorder needs and that fails, and warnings of what it can work without.
func Try(ctx context.Context, s Settings) (warnings []string, err error) {
	c, err := newClient(s)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	t := &trial{client: c, key: catalog + "trials/" + rand.Text(), data: []byte(rand.Text())}
	for _, step := range []struct {
		verb string
		do   func(context.Context) error
	}{
		{"list", t.tryList}, {"write to", t.tryCreate}, {"write over an object in", t.tryOverwrite},
		{"read from", t.tryRead}, {"list", t.tryList}, {"delete from", t.tryDelete},
	} {
		if err := c.promptly(ctx, answerWait, step.do); err != nil {
			if t.etag != "" {
				_ = c.promptly(ctx, answerWait, t.tryDelete) // the first error says more
			}
			return nil, fmt.Errorf("cannot %s %s: %w", step.verb, c.Name(""), err)
		}
	}
	if advice := c.versionAdvice(ctx); advice != "" {
		t.warnings = append(t.warnings, advice)
	}
	return t.warnings, c.clockTrouble()
}

func (t *trial) tryList(ctx context.Context) error {
	listed, err := t.list(ctx, t.key, true)
	isLatest := func(o minio.ObjectInfo) bool { return o.ETag == t.etag }
	if err == nil && t.etag != "" && !slices.ContainsFunc(listed, isLatest) {
		return errors.New("the listing lacks an object that was just written")
	}
	return err
}

func (t *trial) tryCreate(ctx context.Context) error {
	sum := md5.Sum(t.data)
	create := func() error {
		etag, err := t.create(ctx, t.key, bytes.NewReader(t.data), int64(len(t.data)), sum[:],
			segmentOptions(sum[:], "trial", ""))
		if err == nil {
			t.etag = etag
		}
		return err
	}
	if err := create(); err != nil {
		return err
	}
	err := create()
	if err == nil {
		t.warnings = append(t.warnings, "the bucket's server has no conditional writes; that matters only if two "+
			"recorders upload segments of the same camera and the same microsecond at once")
	} else if !errors.Is(err, errTaken) {
		return err
	}
	info, err := t.stat(ctx, t.key)
	if err == nil && info.UserMetadata[writerField] != "trial" {
		return errors.New("the server does not keep an object's metadata")
	}
	return err
}

func (t *trial) tryOverwrite(ctx context.Context) error {
	t.data = []byte(rand.Text())
	etag, err := t.putBytes(ctx, t.key, t.data)
	if err == nil {
		t.etag = etag
	}
	return err
}

func (t *trial) tryRead(ctx context.Context) error {
	part := make([]byte, len(t.data)-2)
	err := t.getRange(ctx, t.key, t.etag, part, 1)
	if err == nil && !bytes.Equal(part, t.data[1:len(t.data)-1]) {
		return errors.New("it gave back other bytes than it was given")
	}
	return err
}

func (t *trial) tryDelete(ctx context.Context) error {
	if err := t.remove(ctx, t.key); err != nil {
		return err
	}
	_, err := t.stat(ctx, t.key)
	if err == nil {
		return errors.New("the object is still there")
	}
	return unlessAbsent(err)
}
