package segment

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"slices"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/media/box"
)

// ErrNotSegment means a file does not begin as genlock's segments do.
var ErrNotSegment = errors.New("not a genlock segment")

// File is an open segment, finished or not.
type File struct {
	source
	// local is the source if that is a file of this machine.
	local *os.File
	// Record is brought up to date with the samples if the file has no complete one.
	Record Record
	// Audio's format is nil if there is no such track.
	Video, Audio Track
	// Damage is the first thing that was wrong, if anything was. What it touches
	// is left out of the tracks, and so is video that depends on it.
	Damage error

	// intact is the size up to the end of the last sound fragment or record.
	intact, size int64
	fragments    []fragmentPlace
	// header is the ftyp and moov boxes, and headerChecksum what every seal goes on from.
	header         []byte
	headerChecksum uint32
	// needsKey is set from a damaged fragment until the next key frame.
	needsKey bool
}

// source holds a segment's bytes.
type source interface {
	io.ReaderAt
	io.Closer
	Name() string
}

// Track is the samples of a track, in decoding order.
type Track struct {
	Format    *media.Format
	Timescale int
	Entries   []Entry
}

// fragmentPlace says where a sound fragment is, and what it holds.
type fragmentPlace struct {
	// start is the offset of its prft box if it has one, data that of its first sample, and end that after its seal.
	start, moof, data, end int64
	// video and audio are the ranges of its entries in the tracks.
	video, audio [2]int
	// captured is the time in its prft box, of the frame that is shown at pts.
	captured model.Wall
	pts      int64
	checksum uint32
	evidence []byte
	// hasBounds is false in the files of a release that stated only the error bound.
	hasBounds bool
}

func (p *fragmentPlace) dated() bool { return p.moof > p.start && p.video[1] > p.video[0] }

// Open reads the structure of a segment, as far as it is sound. With verify it
// reads all the media too, and checks the checksums. If the file has been
// finished or is not finished yet, the other name is tried.
func Open(path string, verify bool) (*File, error) {
	file, err := os.Open(path)
	for _, other := range []string{path + Unfinished, path} {
		if errors.Is(err, fs.ErrNotExist) {
			file, err = os.Open(other)
		}
	}
	if err != nil {
		return nil, err
	}
	f, err := read(file, verify)
	if err != nil {
		_ = file.Close()
	}
	return f, err
}

// Time returns the capture time of a sample of one of the file's tracks.
func (f *File) Time(t *Track, ticks int64) model.Wall {
	origin := model.WallOfMicros(f.Record.StartUS).Add(-media.Span(f.Record.FirstPTS, VideoTimescale))
	return origin.Add(media.Span(ticks, t.Timescale))
}

// Size is the size of the file when it was opened.
func (f *File) Size() int64 { return f.size }

// Sample reads a sample into buf, which it may grow.
func (f *File) Sample(e Entry, buf []byte) ([]byte, error) {
	if cap(buf) < int(e.Size) {
		buf = make([]byte, e.Size)
	}
	_, err := f.ReadAt(buf[:e.Size], e.Offset)
	return buf[:e.Size], err
}

func read(file *os.File, verify bool) (*File, error) {
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	return (&File{source: file, local: file, size: info.Size()}).scan(verify)
}

func (f *File) scan(verify bool) (*File, error) {
	s := &scanner{file: f.source, size: f.size}
	checksum, err := f.readHeader(s)
	if err != nil {
		return nil, err
	}
	for f.intact = s.offset; s.offset < s.size; {
		start := s.offset
		err := f.readPart(s, &checksum, verify)
		if errors.Is(err, ErrNewerFormat) {
			return nil, err
		}
		if err == nil {
			f.intact = s.offset
			continue
		}
		if f.Damage == nil {
			f.Damage = fmt.Errorf("at byte %d: %w", start, err)
		}
		checksum, f.needsKey = s.resume(start), true
	}
	if len(f.Video.Entries) == 0 {
		return nil, errors.Join(ErrEmpty, f.Damage)
	}
	if !f.Record.Complete {
		f.summarize()
	}
	return f, nil
}

// ErrEmpty means a segment holds no whole fragment.
var ErrEmpty = errors.New("the segment holds no video")

func (f *File) readHeader(s *scanner) (checksum uint32, err error) {
	var header []byte
	for _, want := range []string{"ftyp", "moov", "uuid"} {
		name, data, err := s.next()
		if err != nil || name != want {
			return 0, ErrNotSegment
		}
		if name != "uuid" {
			header = append(header, data...)
		} else if f.Record, err = parseRecord(data[box.HeaderSize:]); errors.Is(err, ErrNewerFormat) {
			return 0, err
		} else if err != nil {
			return 0, fmt.Errorf("%w: %w", ErrNotSegment, err)
		}
	}
	checksum = crc32.Checksum(header, castagnoli)
	if checksum != f.Record.Checksum {
		// A power cut may have torn the writing of the seek index.
		header = withEmptyRoom(header)
		checksum = crc32.Checksum(header, castagnoli)
	}
	if checksum != f.Record.Checksum {
		return 0, errors.New("the header is damaged")
	}
	f.header, f.headerChecksum = header, checksum
	tracks, err := media.ReadMP4Header(header)
	if err != nil {
		return 0, fmt.Errorf("the header is damaged: %w", err)
	}
	for _, t := range tracks {
		track := &f.Audio
		if t.ID == videoTrack {
			track = &f.Video
		}
		*track = Track{Format: &t.Format, Timescale: t.Timescale}
	}
	return checksum, nil
}

// readPart reads a fragment with its seal, or a record.
func (f *File) readPart(s *scanner, checksum *uint32, verify bool) error {
	start := s.offset
	name, data, err := s.next()
	if name == "uuid" {
		record, err := parseRecord(data[box.HeaderSize:])
		if err == nil {
			f.Record = record
		}
		return err
	}
	dated := name == "prft" && len(data) == prftSize
	moof, place := start, fragmentPlace{start: start}
	if dated {
		moof, place.captured = s.offset, prftTime(data)
		name, data, err = s.next()
	}
	if err != nil {
		return err
	}
	tracks := [2][]Entry{f.Video.Entries, f.Audio.Entries}
	if name != "moof" || parseMoof(data[box.HeaderSize:], moof, &tracks) != nil {
		return errBadFragment
	}
	mdat := s.offset
	place.moof, place.data, place.evidence = moof, mdat+box.HeaderSize, findEvidence(data[box.HeaderSize:])
	bounds, hasBounds := findBounds(data[box.HeaderSize:])
	name, _, err = s.next()
	if err != nil || name != "mdat" {
		return errors.Join(errBadFragment, err)
	}
	end := s.offset
	added := [2][]Entry{tracks[0][len(f.Video.Entries):], tracks[1][len(f.Audio.Entries):]}
	for i, entries := range added {
		n := len(entries)
		if n > 0 && (entries[0].Offset < mdat || entries[n-1].Offset+int64(entries[n-1].Size) > end ||
			i == 1 && f.Audio.Format == nil) {
			return errBadFragment
		}
	}
	_, data, err = s.next()
	if err != nil || len(data) != sealSize || string(data[box.HeaderSize:][:len(sealUUID)]) != sealUUID {
		return errors.New("a fragment is not sealed")
	}
	sealed, boundUS := binary.BigEndian.Uint32(data[sealSize-8:]), binary.BigEndian.Uint32(data[sealSize-4:])
	if verify {
		sum := checksumWriter(*checksum)
		if _, err := io.Copy(&sum, io.NewSectionReader(f.source, moof, end-moof)); err != nil {
			return err
		}
		if uint32(sum) != sealed {
			return errors.New("a fragment fails its checksum")
		}
	}

	*checksum, f.Record.Checksum = sealed, sealed
	if place.hasBounds = hasBounds; !hasBounds {
		bounds[0] = quality.Within(int64(boundUS))
	}
	f.Record.cover(bounds)
	if dated && len(added[0]) > 0 {
		place.pts = added[0][0].PTS
	}
	if f.needsKey {
		usable := FromKey(added[0])
		tracks[0], f.needsKey = append(f.Video.Entries, usable...), len(usable) == 0
	}
	place.video, place.audio = [2]int{len(f.Video.Entries), len(tracks[0])}, [2]int{len(f.Audio.Entries), len(tracks[1])}
	place.end, place.checksum = s.offset, sealed
	f.fragments = append(f.fragments, place)
	f.Video.Entries, f.Audio.Entries = tracks[0], tracks[1]
	return nil
}

// FromKey returns the frames that a decoder can show if it starts among these:
// the first key frame, and those after it that are not shown before it.
func FromKey(frames []Entry) []Entry {
	i := slices.IndexFunc(frames, func(e Entry) bool { return e.Key })
	if i < 0 {
		return nil
	}
	return slices.DeleteFunc(slices.Clone(frames[i:]), func(e Entry) bool { return e.PTS < frames[i].PTS })
}

type checksumWriter uint32

func (w *checksumWriter) Write(p []byte) (int, error) {
	*w = checksumWriter(crc32.Update(uint32(*w), castagnoli, p))
	return len(p), nil
}

// ReadRecord returns the record of a finished segment and its size. It reads
// only the end of the file, unless that is damaged.
func ReadRecord(path string) (Record, int64, error) {
	file, err := os.Open(path)
	if err != nil {
		return Record{}, 0, err
	}
	defer func() { _ = file.Close() }()
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil {
		return Record{}, 0, err
	}
	r, err := readRecord(file, size)
	return r, size, err
}

func readRecord(from source, size int64) (Record, error) {
	var tail [4]byte
	if _, err := from.ReadAt(tail[:], size-4); err == nil {
		s := scanner{file: from, offset: size - int64(binary.BigEndian.Uint32(tail[:])), size: size}
		if name, data, err := s.next(); err == nil && name == "uuid" {
			if r, err := parseRecord(data[box.HeaderSize:]); err == nil && r.Complete {
				return r, nil
			}
		}
	}
	f, err := (&File{source: from, size: size}).scan(false)
	if err != nil {
		return Record{}, err
	}
	return f.Record, nil
}
