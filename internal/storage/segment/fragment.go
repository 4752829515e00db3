package segment

import (
	"bytes"
	"encoding/binary"
	"errors"

	"genlock/internal/clock/model"
	"genlock/internal/media/box"
)

// VideoTimescale is the number of video ticks in a second.
const VideoTimescale = 90000

// The track IDs.
const (
	videoTrack = 1
	audioTrack = 2
)

const (
	flagsSync    = 0x02000000 // depends on no other sample
	flagsNonSync = 0x01010000

	trunFlags       = 0x000f01 // data offset; duration, size, flags and composition offset of each sample
	trunSampleSize  = 16
	defaultBaseMoof = 0x020000
	// prftCaptured says the time is that of capture (ISO/IEC 14496-12, 8.16.5).
	prftCaptured = 24
	prftSize     = 32
	sealSize     = 32
)

// Entry locates a sample in a file. Times are in the ticks of its track.
type Entry struct {
	Offset   int64
	Size     uint32
	DTS, PTS int64
	Duration uint32
	Key      bool
	// Damaged marks a frame that lacks some of its data, or depends on one that does.
	Damaged bool
}

func appendPrft(b *box.Builder, captured model.Wall, pts int64) {
	b.Full("prft", 1, prftCaptured, func() {
		b.U32(videoTrack)
		b.U64(uint64(captured.NTP()), uint64(pts))
	})
}

// prftTime reads a whole prft box. Its NTP time has no era, and is taken as a camera's is.
func prftTime(data []byte) model.Wall {
	return model.Wall(model.NTP(binary.BigEndian.Uint64(data[16:])).CameraTime())
}

// appendMoof adds a moof box and the header of the mdat that holds the video
// samples and then the audio samples. It takes the bounds of a record, unless that is nil.
func appendMoof(b *box.Builder, sequence uint32, video, audio []Entry, bounds *Record, evidence []byte) {
	start := len(b.Bytes)
	var offsetAt, offsets [2]int
	size := 0
	b.Box("moof", func() {
		b.Full("mfhd", 0, 0, func() { b.U32(sequence) })
		for i, entries := range [2][]Entry{video, audio} {
			if len(entries) == 0 {
				continue
			}
			offsets[i] = size
			b.Box("traf", func() {
				b.Full("tfhd", 0, defaultBaseMoof, func() { b.U32(uint32(videoTrack + i)) })
				b.Full("tfdt", 1, 0, func() { b.U64(uint64(entries[0].DTS)) })
				b.Full("trun", 1, trunFlags, func() {
					b.U32(uint32(len(entries)), 0)
					offsetAt[i] = len(b.Bytes) - 4
					for _, e := range entries {
						flags := uint32(flagsNonSync)
						if e.Key {
							flags = flagsSync
						}
						b.U32(e.Duration, e.Size, flags, uint32(e.PTS-e.DTS))
						size += int(e.Size)
					}
				})
				appendDamage(b, entries)
			})
		}
		appendBounds(b, bounds)
		appendEvidence(b, evidence)
	})
	b.U32(uint32(box.HeaderSize + size))
	b.Text("mdat")
	for i, at := range offsetAt {
		if at != 0 {
			b.PatchU32(at, uint32(len(b.Bytes)-start+offsets[i]))
		}
	}
}

// FragmentHeader returns what goes before the data of a fragment's samples.
func FragmentHeader(video, audio []Entry) []byte {
	var b box.Builder
	appendMoof(&b, 1, video, audio, nil, nil)
	return b.Bytes
}

// appendSeal adds the box that follows each fragment: the checksum of the file
// so far, and the worst error bound so far.
func appendSeal(b *box.Builder, checksum uint32, boundUS int64) {
	b.Box("uuid", func() {
		b.Text(sealUUID)
		b.U32(checksum, uint32(min(boundUS, 1<<32-1)))
	})
}

var errBadFragment = errors.New("a fragment header is invalid")

// parseMoof reads the content of a moof box that lies at offset, as appendMoof
// writes it, and appends its samples to those of each track.
func parseMoof(content []byte, offset int64, tracks *[2][]Entry) error {
	for name, traf := range box.Children(content) {
		if name != "traf" {
			continue
		}
		var tfhd, tfdt, trun, damage []byte
		for name, child := range box.Children(traf) {
			switch name {
			case "tfhd":
				tfhd = child
			case "tfdt":
				tfdt = child
			case "trun":
				trun = child
			case "uuid":
				if bits, ok := bytes.CutPrefix(child, []byte(damageUUID)); ok {
					damage = bits
				}
			}
		}
		if len(tfhd) < 8 || len(tfdt) < 12 || len(trun) < 12 || binary.BigEndian.Uint32(trun)&0xffffff != trunFlags {
			return errBadFragment
		}
		track, count := binary.BigEndian.Uint32(tfhd[4:])-videoTrack, int64(binary.BigEndian.Uint32(trun[4:]))
		if track > 1 || count*trunSampleSize != int64(len(trun)-12) {
			return errBadFragment
		}
		e := Entry{Offset: offset + int64(binary.BigEndian.Uint32(trun[8:])), DTS: int64(binary.BigEndian.Uint64(tfdt[4:]))}
		for i, rest := 0, trun[12:]; len(rest) > 0; i, rest = i+1, rest[trunSampleSize:] {
			e.Damaged = isDamaged(damage, i)
			e.Duration, e.Size = binary.BigEndian.Uint32(rest), binary.BigEndian.Uint32(rest[4:])
			e.Key = binary.BigEndian.Uint32(rest[8:]) == flagsSync
			e.PTS = e.DTS + int64(int32(binary.BigEndian.Uint32(rest[12:])))
			tracks[track] = append(tracks[track], e)
			e.Offset, e.DTS = e.Offset+int64(e.Size), e.DTS+int64(e.Duration)
		}
	}
	return nil
}
