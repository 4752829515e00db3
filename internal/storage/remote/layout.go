package remote

import (
	"bytes"
	"compress/gzip"
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	// catalog has a dot, so that a copy of the bucket does not take it for a camera.
	catalog = ".catalog/1/"
	// version is stated in each summary. One that states none has version 1, which lacks "replaces".
	version     = 2
	headsFolder = catalog + "heads/"
	packed      = ".json.gz"
	// batchName stands for the day in the key of a batch.
	batchName = "batch"
	// maxCatalogBytes bounds a catalogue object, packed or not.
	maxCatalogBytes = 64 << 20
	daySeconds      = 24 * 60 * 60
)

var headPattern = regexp.MustCompile(`^` + regexp.QuoteMeta(headsFolder) + `([a-z0-9]{1,64})/([^/]+)\.json\.gz$`)

func dayName(day int64) string { return time.Unix(day*daySeconds, 0).UTC().Format(time.DateOnly) }

func summaryKey(id index.SummaryID) string {
	return headsFolder + id.Writer + "/" + dayName(id.Day) + packed
}

func batchKey(writer string) string { return headsFolder + writer + "/" + batchName + packed }

func pageKey(id index.PageID) string {
	hour := time.UnixMicro(id.Range().FromUS).UTC().Format("2006-01-02/15")
	return catalog + path.Join("pages", id.Camera, id.Name, hour+"."+id.Writer+packed)
}

// outlineKey depends on the ETag, so an outline is never paired with other bytes than its own.
func outlineKey(key, etag string) string {
	sum := sha256.Sum256([]byte(etag))
	return fmt.Sprintf("%soutlines/%s.%x", catalog, key, sum[:8])
}

// spareKey is for a segment whose own key holds another. In a copy of the bucket, that is a folder like any.
func spareKey(key, writer string) string { return path.Join(path.Dir(key), writer, path.Base(key)) }

// streamOf returns the stream of an object. As in an archive, the folder names the camera.
func streamOf(o *index.Object) index.Stream {
	camera, _, _ := strings.Cut(o.Path, "/")
	return index.Stream{Camera: camera, Name: o.Record.Stream}
}

// hourID names the segments that a stream began in one hour. Each writer may have a page of them.
type hourID struct {
	index.Stream
	Hour int64
}

func (h hourID) page(writer string) index.PageID {
	return index.PageID{Writer: writer, Stream: h.Stream, Hour: h.Hour}
}

// prefix starts the keys of the hour's segments, but for those in a folder of their own.
func (h hourID) prefix() string {
	first := segment.Path(h.Camera, h.Name, model.WallOfMicros(h.page("").Range().FromUS))
	return strings.TrimSuffix(first, "0000.000000Z.mp4")
}

func hourAt(s index.Stream, us int64) hourID { return hourID{s, index.PageOf("", s, us).Hour} }

func hourOfPage(id index.PageID) hourID { return hourID{id.Stream, id.Hour} }

func hourOfObject(o *index.Object) hourID { return hourAt(streamOf(o), o.Record.StartUS) }

// hourOfKey goes by a segment's key alone. Its record has the last word.
func hourOfKey(key string) hourID {
	camera, rest, _ := strings.Cut(key, "/")
	stream := index.Stream{Camera: camera, Name: segment.Main}
	if strings.HasPrefix(rest, segment.Sub+"/") {
		stream.Name = segment.Sub
	}
	start, _ := segment.ParseName(path.Base(key))
	return hourAt(stream, start.Micros())
}

// hoursOf returns the hours of some pages, each once.
func hoursOf(headings []index.Heading) (ids []hourID) {
	seen := map[hourID]bool{}
	for _, h := range headings {
		if id := hourOfPage(h.PageID); !seen[id] {
			ids, seen[id] = append(ids, id), true
		}
	}
	return ids
}

// isSegmentKey reports whether a key is that of a finished segment, and can lead nowhere else.
func isSegmentKey(key string) bool {
	_, named := segment.ParseName(path.Base(key))
	return named && !strings.HasSuffix(key, segment.Unfinished) && filepath.IsLocal(key) && key == path.Clean(key) &&
		strings.Contains(key, "/") && !strings.Contains("/"+key, "/.")
}

func isStream(s index.Stream) bool {
	return s.Camera != "" && s.Camera[0] != '.' && !strings.Contains(s.Camera, "/") &&
		(s.Name == segment.Main || s.Name == segment.Sub)
}

func (c *client) putJSON(ctx context.Context, key string, value any) (etag string, err error) {
	var data bytes.Buffer
	w := gzip.NewWriter(&data)
	if err := errors.Join(json.NewEncoder(w).Encode(value), w.Close()); err != nil {
		return "", err
	}
	return c.putBytes(ctx, key, data.Bytes())
}

func (c *client) getJSON(ctx context.Context, key string, value any) (etag string, err error) {
	data, etag, err := c.get(ctx, key, maxCatalogBytes)
	if err != nil {
		return "", err
	}
	r, err := gzip.NewReader(bytes.NewReader(data))
	if err == nil {
		data, err = io.ReadAll(io.LimitReader(r, maxCatalogBytes))
	}
	if err == nil {
		err = json.Unmarshal(data, value)
	}
	if err != nil {
		return etag, c.unreadable(key, err.Error())
	}
	return etag, nil
}

func (c *client) unreadable(key, why string) error {
	return fmt.Errorf("%s %w: %s", c.Name(key), errUnreadable, c.clean(why))
}

// getSummary returns an empty summary if there is none, and with errUnreadable.
func (c *client) getSummary(ctx context.Context, id index.SummaryID) (*index.Summary, error) {
	s := &index.Summary{SummaryID: id}
	etag, err := c.getJSON(ctx, summaryKey(id), s)
	if s.Version > version {
		err = fmt.Errorf("%s %w: %w", c.Name(summaryKey(id)), errUnreadable, errNewer)
	}
	for i := 0; err == nil && i < len(s.Headings); i++ {
		h := &s.Headings[i]
		h.Writer = id.Writer
		if !isStream(h.Stream) || h.Summary() != id || h.Revision <= 0 || json.Unmarshal(h.Pieces, &[]index.Run{}) != nil {
			err = c.unreadable(summaryKey(id), "it lists a page that cannot be")
		}
	}
	if err != nil {
		s = &index.Summary{SummaryID: id}
	}
	s.ETag = etag
	return s, unlessAbsent(err)
}

// getPage returns an empty page with errAbsent or errUnreadable.
func (c *client) getPage(ctx context.Context, id index.PageID) (*index.Page, error) {
	p := &index.Page{PageID: id}
	_, err := c.getJSON(ctx, pageKey(id), p)
	for i := 0; err == nil && i < len(p.Objects); i++ {
		if o := &p.Objects[i]; !isSegmentKey(o.Path) || o.ETag == "" || hourOfObject(o) != hourOfPage(id) {
			err = c.unreadable(pageKey(id), "it lists a segment that does not belong in it")
		}
	}
	if err != nil {
		p = &index.Page{PageID: id}
	}
	return p, err
}
