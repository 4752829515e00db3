package remote

import (
	"context"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"time"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// An object's metadata says who uploaded it, and which segment it is a version of.
const writerField, segmentField = "Genlock-Writer", "Genlock-Segment"

// mostObjectBytes is the most that S3 takes in one request.
const mostObjectBytes = 5 << 30

// fileError is a fault of one file, which need not hold up the others.
type fileError struct{ error }

func (e *fileError) Unwrap() error { return e.error }

var (
	errStale = errors.New("it is not as the index has it")
	errTaken = errors.New("other segments have its keys in the bucket")
)

// parcel is a file that is ready to be sent.
type parcel struct {
	index.Object
	file         *segment.File
	sum, outline []byte
}

// identity is a segment's ID as an object's metadata has it.
func identity(r *segment.Record) string { return fmt.Sprintf("%x.%d", r.Run, r.OriginUS()) }

// send uploads a file and its outline.
func (u *Uploader) send(ctx context.Context, due index.Due) (index.Object, error) {
	f, err := segment.Open(filepath.Join(u.local.Dir, due.Path), false)
	if err != nil {
		return index.Object{}, &fileError{err}
	}
	defer func() { _ = f.Close() }()
	p := &parcel{Object: index.Object{Path: due.Path, Size: f.Size(), Record: f.Record}, file: f}
	if err := p.prepare(due); err != nil {
		return index.Object{}, &fileError{err}
	}
	copies, err := u.copies(ctx, &p.Object)
	if err == nil && len(copies) > 0 {
		err = checkSound(f.Name())
	}
	if err != nil {
		return index.Object{}, err
	}
	if err = u.place(ctx, p, copies); errors.Is(err, errTaken) {
		p.Path = spareKey(p.Path, u.id)
		err = u.place(ctx, p, copies)
	}
	if r, ok := errors.AsType[*refusal](err); errors.Is(err, errTaken) || ok && slices.Contains(fileCodes, r.code) {
		err = &fileError{err}
	}
	if err == nil {
		_, err = u.putBytes(ctx, outlineKey(p.Path, p.ETag), p.outline)
	}
	p.UploadedUS = time.Now().UnixMicro()
	return p.Object, err
}

// fileCodes are the refusals that concern one file alone.
var fileCodes = []string{"EntityTooLarge", "KeyTooLongError", "BadDigest"}

func (p *parcel) prepare(due index.Due) (err error) {
	if p.file.Damage != nil {
		// The index has the record from the file's end, which the damage may have kept Open from reaching.
		if p.Record, _, err = segment.ReadRecord(p.file.Name()); err != nil {
			return err
		}
	}
	switch {
	case (&index.File{Size: p.Size, Record: p.Record}).Stamp() != due.Stamp:
		return errStale
	case !isSegmentKey(p.Path) || !isStream(streamOf(&p.Object)):
		return errors.New("it is not named as a segment")
	case p.Size > mostObjectBytes:
		return errors.New("it has more than 5 GiB; make [storage] segment shorter")
	}
	sum := md5.New()
	if _, err := io.Copy(sum, io.NewSectionReader(p.file, 0, p.Size)); err != nil {
		return err
	}
	p.sum = sum.Sum(nil)
	p.outline, err = p.file.Outline()
	return err
}

// checkSound keeps a file that the disk has damaged from replacing a good copy.
func checkSound(path string) error {
	f, err := segment.Open(path, true)
	if err == nil {
		err = errors.Join(f.Damage, f.Close())
	}
	if err != nil {
		return &fileError{fmt.Errorf("it is damaged, so the bucket keeps its earlier copy: %w", err)}
	}
	return nil
}

// place stores a parcel under its path, unless another segment is there.
func (u *Uploader) place(ctx context.Context, p *parcel, copies []index.Copy) error {
	sum := hex.EncodeToString(p.sum)
	for range attempts {
		options := minio.PutObjectOptions{ContentType: "video/mp4",
			UserMetadata: map[string]string{md5Field: sum, writerField: u.id, segmentField: identity(&p.Record)}}
		there, err := u.stat(ctx, p.Path)
		isThere := func(c index.Copy) bool { return c.Path == p.Path && isVersion(&there, c.ETag) }
		guarded := errors.Is(err, errAbsent) && !u.unconditional.Load()
		switch {
		case guarded:
			options.SetMatchETagExcept("*")
		case errors.Is(err, errAbsent):
		case err != nil:
			return err
		case isVersion(&there, sum):
			p.ETag = there.ETag
			return nil
		case there.UserMetadata[segmentField] != identity(&p.Record) && !slices.ContainsFunc(copies, isThere):
			return errTaken
		}
		body := paced{io.NewSectionReader(p.file, 0, p.Size), ctx, u.limiter}
		p.ETag, err = u.put(ctx, p.Path, body, p.Size, p.sum, options)
		switch {
		case guarded && refused(err, http.StatusNotImplemented):
			u.unconditional.Store(true)
		case guarded && refused(err, http.StatusPreconditionFailed, http.StatusConflict):
			// Another writer was quicker, or a reply to this one was lost.
		default:
			return err
		}
	}
	return errTaken
}
