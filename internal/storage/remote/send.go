package remote

import (
	"context"
	"crypto/md5"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"path/filepath"
	"slices"

	"github.com/minio/minio-go/v7"

	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// An object's metadata says who uploaded it, and which segment it is a version of.
const writerField, segmentField = "Genlock-Writer", "Genlock-Segment"

// maxObjectBytes is the most that S3 takes in one request.
const maxObjectBytes = 5 << 30

// fileError is a fault of one file, which need not hold up the others.
type fileError struct{ error }

func (e *fileError) Unwrap() error { return e.error }

var errStale = errors.New("it is not as the index has it")

// parcel is a file that is ready to be sent.
type parcel struct {
	index.Object
	file         *segment.File
	sum, outline []byte
}

// identity is a segment's ID as an object's metadata has it.
func identity(r *segment.Record) string { return fmt.Sprintf("%x.%d", r.Run, r.OriginUS()) }

// segmentOptions are those with which a segment is stored.
func segmentOptions(sum []byte, writer, identity string) minio.PutObjectOptions {
	return minio.PutObjectOptions{ContentType: "video/mp4",
		UserMetadata: map[string]string{md5Field: hex.EncodeToString(sum), writerField: writer, segmentField: identity}}
}

// send uploads a file of a folder, and its outline.
func (w *Writer) send(ctx context.Context, dir string, due index.Due) (index.Object, error) {
	f, err := segment.Open(filepath.Join(dir, due.Path), false)
	if err != nil {
		return index.Object{}, &fileError{err}
	}
	defer func() { _ = f.Close() }()
	p := &parcel{Object: index.Object{Path: due.Path, Size: f.Size(), Record: f.Record}, file: f}
	if err := p.prepare(due); err != nil {
		return index.Object{}, &fileError{err}
	}
	copies, err := w.copies(ctx, &p.Object)
	if err == nil && len(copies) > 0 {
		err = checkSound(f.Name())
	}
	if err != nil {
		return index.Object{}, err
	}
	if err = w.place(ctx, p, copies); errors.Is(err, errTaken) {
		p.Path = spareKey(p.Path, w.id)
		err = w.place(ctx, p, copies)
	}
	if errors.Is(err, errTaken) || concernsOneFile(err) {
		err = &fileError{err}
	}
	if err == nil {
		_, err = w.putBytes(ctx, outlineKey(p.Path, p.ETag), p.outline)
	}
	p.UploadedUS = w.now().UnixMicro()
	return p.Object, err
}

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
	case p.Size > maxObjectBytes:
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
func (w *Writer) place(ctx context.Context, p *parcel, copies []index.Copy) error {
	for range attempts {
		store := w.put
		there, err := w.stat(ctx, p.Path)
		isThere := func(c index.Copy) bool { return c.Path == p.Path && isVersion(&there, c.ETag) }
		switch {
		case errors.Is(err, errAbsent):
			store = w.create
		case err != nil:
			return err
		case isVersion(&there, hex.EncodeToString(p.sum)) && there.Size == p.Size:
			p.ETag = there.ETag
			return nil
		case there.UserMetadata[segmentField] != identity(&p.Record) && !slices.ContainsFunc(copies, isThere):
			return errTaken
		}
		body := paced{io.NewSectionReader(p.file, 0, p.Size), ctx, w.limiter}
		p.ETag, err = store(ctx, p.Path, body, p.Size, p.sum, segmentOptions(p.sum, w.id, identity(&p.Record)))
		// If the key is taken after all, another writer was quicker, or a reply to this one was lost.
		if !errors.Is(err, errTaken) {
			return err
		}
	}
	return errTaken
}
