openapi: 3.1.0
info:
  title: genlock
  version: "1"
  description: |
    Instants are integer microseconds since the Unix epoch, in UTC, in fields that end in `_us`. A range runs from
    `from_us` up to `to_us`. An error is `{"error": "..."}`. Replies may gain fields.

    A route needs the role of viewer, unless it says otherwise; without that role the reply is 403. For a user who is
    limited to some cameras, replies leave the others out, and a request that names one gets 404.
servers:
  - url: /api/v1
security: [{}, {token: []}, {session: []}]
paths:
  /session:
    get:
      summary: Who is logged in, and what every user must know of the server
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  now_us: {type: integer}
                  login: {type: boolean, description: "Whether the server asks for a login."}
                  user: {type: string}
                  role: {enum: [viewer, operator, admin]}
                  limited: {type: boolean, description: "Whether the user sees only some cameras."}
                  recorder_running: {type: boolean}
                  signs_exports: {type: boolean}
                  notices: {type: array, items: {type: string}, description: "Why footage may be missing."}
        default: {$ref: "#/components/responses/Error"}
  /audit:
    get:
      summary: The latest entries of the audit log, in order of time. For admins of all cameras.
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - name: action
          in: query
          schema:
            enum: [login, login_failed, logout, watch, export, mark_added, mark_removed, retime, rename, reload, delete, trimmed]
        - {name: user, in: query, schema: {type: string}}
        - {name: camera, in: query, schema: {type: string}}
        - {name: q, in: query, schema: {type: string}, description: "Must be in the text or the hash."}
        - {name: limit, in: query, schema: {type: integer, minimum: 1, maximum: 10000, default: 1000}}
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  total: {type: integer}
                  unreadable_lines: {type: integer}
                  entries: {type: array, items: {$ref: "#/components/schemas/AuditEntry"}}
        default: {$ref: "#/components/responses/Error"}
  /export/progress:
    get:
      summary: How far an export of the same user has come. For operators.
      parameters:
        - {name: job, in: query, schema: {type: string}, description: "The name that /export was given as job."}
      responses:
        "200":
          description: OK
          content:
            application/json:
              schema:
                type: object
                properties:
                  stage: {enum: ["", reading, encoding, writing], description: "Empty if no such export is under way."}
                  done: {type: number, description: "The part of that stage that is done, from 0 to 1."}
        default: {$ref: "#/components/responses/Error"}
  /cameras:
    get:
      summary: The cameras that have footage or are being recorded
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Camera"}}}
        default: {$ref: "#/components/responses/Error"}
  /cameras/{camera}/{stream}/segments:
    get:
      summary: The files that touch a range, in order of their start
      parameters:
        - $ref: "#/components/parameters/camera"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: limit, in: query, schema: {type: integer, default: 10000, maximum: 10000}, description: "For more, ask again from the end of the last."}
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Segment"}}}
        default: {$ref: "#/components/responses/Error"}
  /cameras/{camera}/{stream}/frames:
    get:
      summary: The capture time of each frame in a range of at most 10 minutes
      description: As in an export, the first is the frame that is showing at from_us.
      parameters:
        - $ref: "#/components/parameters/camera"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {type: array, items: {type: integer}}}
        default: {$ref: "#/components/responses/Error"}
  /cameras/{camera}/{stream}/clip:
    get:
      summary: A short fragmented MP4 of one track, from the key frame before from_us or else the next footage
      parameters:
        - $ref: "#/components/parameters/camera"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: track, in: query, schema: {enum: [video, audio], default: video}, description: "The track."}
        - {name: length_us, in: query, schema: {type: integer, default: 2000000}, description: "It ends earlier at a gap or a change of format, and sound at the end of its segment."}
        - {name: continue, in: query, schema: {type: boolean}, description: "from_us is the next_us of the clip before."}
        - {name: skip, in: query, schema: {type: boolean}, description: "Start at the first key frame after from_us."}
        - {name: speed, in: query, schema: {type: integer, default: 1, maximum: 64}, description: "Above 1, key frames only, that many times closer together."}
        - {name: convert, in: query, schema: {type: array, items: {enum: [h264, vp9]}}, description: "Encode the video again, as the first of these that the server has an encoder for. Frames keep their times. The clip starts with the frame shown at from_us, and plays for at most 4 s. The status is 429 if the server stays at its limit of conversions for 2 s, and 422 if the footage cannot be decoded."}
        - {name: longest_side, in: query, schema: {type: integer, default: 1280, minimum: 64, maximum: 1920}, description: "Converted pictures are scaled down to so many pixels."}
      responses:
        "200":
          description: OK
          headers:
            Genlock-Clip:
              content:
                application/json: {schema: {$ref: "#/components/schemas/Clip"}}
          content:
            video/mp4: {}
        "204": {description: There is no footage from that time on.}
        default: {$ref: "#/components/responses/Error"}
  /cameras/{camera}/{stream}/clock:
    get:
      summary: The state of the camera's clocks over a range, reduced to about 400 points. For admins.
      parameters:
        - $ref: "#/components/parameters/camera"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Observation"}}}
        default: {$ref: "#/components/responses/Error"}
  /cameras/{camera}/{stream}/plot:
    get:
      summary: The same as a picture. For admins.
      parameters:
        - $ref: "#/components/parameters/camera"
        - $ref: "#/components/parameters/stream"
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/zone"
        - {name: of, in: query, schema: {enum: [drift, offset], default: drift}, description: "What to plot."}
      responses:
        "200":
          description: OK
          content:
            image/svg+xml: {}
        default: {$ref: "#/components/responses/Error"}
  /cameras/{camera}/thumbnail:
    get:
      summary: The key frame nearest to a time, as a JPEG of at most 384x216
      parameters:
        - $ref: "#/components/parameters/camera"
        - {name: at_us, in: query, schema: {type: integer}, description: "The end of the footage, if it is not given."}
      responses:
        "200":
          description: OK
          headers:
            Genlock-Thumbnail:
              content:
                application/json: {schema: {$ref: "#/components/schemas/Thumbnail"}}
          content:
            image/jpeg: {}
        "204": {description: The camera has no footage at that time.}
        "429": {description: 32 requests for thumbnails are waiting.}
        default: {$ref: "#/components/responses/Error"}
  /activity:
    get:
      summary: Where each main stream has larger frames or louder sound than in the minutes around
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: camera, in: query, schema: {type: array, items: {type: string}}, description: "All, if none is given."}
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {type: array, items: {$ref: "#/components/schemas/Strip"}}}
        "429": {description: 32 requests for activity are waiting.}
        default: {$ref: "#/components/responses/Error"}
  /activity/search:
    get:
      summary: The first or the last activity that starts in a range
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: camera, in: query, schema: {type: array, items: {type: string}}, description: "All, if none is given."}
        - {name: which, in: query, schema: {enum: [first, last], default: first}, description: "Which to find."}
      responses:
        "200":
          description: With rest, the search is not finished, so ask again for that range. With neither field, there is none.
          content:
            application/json:
              schema:
                type: object
                properties:
                  found: {$ref: "#/components/schemas/Activity"}
                  rest: {$ref: "#/components/schemas/Stretch"}
        "429": {description: 32 requests for activity are waiting.}
        default: {$ref: "#/components/responses/Error"}
  /timeline:
    get:
      summary: Footage, gaps, time quality and up to 500 events of each main stream
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: camera, in: query, schema: {type: array, items: {type: string}}, description: "All, if none is given."}
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {$ref: "#/components/schemas/Timeline"}}
        default: {$ref: "#/components/responses/Error"}
  /media/{path}:
    get:
      summary: A segment, with range requests
      description: A segment that has been renamed by re-dating is served by its earlier paths too. Its ETag changes.
      parameters:
        - {name: path, in: path, required: true, schema: {type: string}, description: "A segment's path, with its slashes."}
      responses:
        "200":
          description: OK
          content:
            video/mp4: {}
        "206": {description: The range asked for.}
        default: {$ref: "#/components/responses/Error"}
  /export:
    get:
      summary: A range as MP4, as genlock export makes it. For operators.
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - $ref: "#/components/parameters/zone"
        - {name: camera, in: query, required: true, schema: {type: array, items: {type: string}}, description: "At most 64."}
        - {name: job, in: query, schema: {type: string}, description: "Any name, to ask /export/progress by."}
        - name: layout
          in: query
          schema: {enum: [auto, grid, files], default: auto}
          description: >
            grid draws the cameras into one picture, with the time and its bound. files gives a zip, whatever the
            format, with a file and a record for each camera; all start at the same instant, and gaps must be kept.
            auto is a grid for several cameras.
        - {name: stream, in: query, schema: {enum: [main, sub], default: main}, description: "The stream."}
        - {name: gaps, in: query, schema: {enum: [keep, cut], default: keep}, description: "What becomes of gaps."}
        - {name: audio, in: query, schema: {enum: [auto, copy, "off"], default: auto}, description: "What becomes of the sound."}
        - {name: subtitles, in: query, schema: {type: boolean}, description: "Adds the wall clock."}
        - {name: format, in: query, schema: {enum: [mp4, zip], default: mp4}, description: "A zip also holds the JSON record."}
      responses:
        "200":
          description: OK
          content:
            video/mp4: {}
            application/zip: {}
        "429": {description: Two exports are running.}
        default: {$ref: "#/components/responses/Error"}
  /marks:
    get:
      summary: The marks and cameras' events that touch a range, in order of their start
      parameters:
        - $ref: "#/components/parameters/from"
        - $ref: "#/components/parameters/to"
        - {name: camera, in: query, schema: {type: array, items: {type: string}}, description: "Those on any of these."}
        - {name: q, in: query, schema: {type: string}, description: "Words that the label must all have, in any case."}
        - {name: protected, in: query, schema: {type: boolean}, description: "Only those that protect footage."}
        - {name: kind, in: query, schema: {type: array, items: {type: string}}, description: "Only events of these kinds."}
        - {name: only_events, in: query, schema: {type: boolean}, description: "Leave out people's marks."}
        - {name: no_events, in: query, schema: {type: boolean}, description: "Leave out cameras' events."}
        - {name: next, in: query, schema: {type: boolean}, description: "The earliest that start in the range, not the latest."}
        - name: limit
          in: query
          schema: {type: integer, default: 1000, maximum: 10000}
          description: If more are found, the latest are given. Events get the room that people's marks leave.
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {$ref: "#/components/schemas/Marks"}}
        default: {$ref: "#/components/responses/Error"}
    post:
      summary: Make a mark. For operators.
      requestBody:
        content:
          application/json: {schema: {$ref: "#/components/schemas/NewMark"}}
      responses:
        "201":
          description: It is safely on the disk.
          content:
            application/json: {schema: {$ref: "#/components/schemas/Mark"}}
        "409": {description: "The archive has 100,000 marks."}
        default: {$ref: "#/components/responses/Error"}
  /marks/{id}:
    delete:
      summary: Remove a mark. For operators, or for admins if it protects.
      parameters:
        - {name: id, in: path, required: true, schema: {type: string}}
      responses:
        "204": {description: It has been removed.}
        default: {$ref: "#/components/responses/Error"}
  /health:
    get:
      summary: The state of the recorder and the disk. For admins.
      responses:
        "200":
          description: OK
          content:
            application/json: {schema: {$ref: "#/components/schemas/Health"}}
        default: {$ref: "#/components/responses/Error"}
  /live:
    summary: A WebSocket that carries the live tracks of any number of cameras
    description: |
      Send `{"id": 1, "camera": "door", "stream": "main", "track": "video"}` to watch a track, and
      `{"id": 1, "stop": true}` to stop. The stream may be `sub`, and the track `audio`. An order has at most 4096 bytes.
      With `"convert": ["h264", "vp9"]` and optionally `longest_side`, video is converted as for a clip.

      A binary message is a length in four bytes, big-endian, then that much JSON, then fragmented MP4. The JSON has
      `id`, `codec`, `header_bytes`, `zero_us`, `start_us`, `next_us`, the bounds with their words, and `node` as in a Clip,
      and `damaged` if lost packets have damaged a frame. A piece with a header starts at a key frame. The MP4's timestamps never jump:
      after a break, `zero_us` changes instead.

      A text message is `{"now_us": ...}`, every second, or `{"id": 1, "ended": "the cause"}` if a track cannot be sent.
      The server closes the connection with code 1008 and the cause after a wrong order, when the login ends, or when the
      client is 10 s behind. It takes 64 connections, with 128 tracks on each.
    get:
      responses:
        "101": {description: The WebSocket is open.}
        default: {$ref: "#/components/responses/Error"}
  /login:
    post:
      summary: Start a session
      requestBody:
        content:
          application/json: {schema: {type: object, properties: {username: {type: string}, password: {type: string}}}}
      responses:
        "204": {description: The session's cookie is set.}
        "429": {description: Too many attempts have failed.}
        default: {$ref: "#/components/responses/Error"}
  /logout:
    post:
      summary: End the session
      responses:
        "204": {description: It has ended.}
components:
  securitySchemes:
    token: {type: http, scheme: bearer}
    session: {type: apiKey, in: cookie, name: genlock_session, description: "The server sets it with a suffix of its own, and takes either name."}
  parameters:
    camera: {name: camera, in: path, required: true, schema: {type: string}}
    stream: {name: stream, in: path, required: true, schema: {enum: [main, sub]}}
    from: {name: from_us, in: query, schema: {type: integer}, description: "Needed by frames, clip and export."}
    to: {name: to_us, in: query, schema: {type: integer}, description: Needed by frames and export.}
    zone: {name: zone, in: query, schema: {type: string, default: UTC}, description: The IANA zone of times that are drawn or written.}
  responses:
    Error:
      description: The cause.
      content:
        application/json: {schema: {type: object, properties: {error: {type: string}}}}
  schemas:
    AuditEntry:
      type: object
      properties:
        at_us: {type: integer}
        action: {type: string}
        user: {type: string}
        from: {type: string, description: "The client's address, or local."}
        cameras: {type: array, items: {type: string}}
        start_us: {type: integer}
        end_us: {type: integer}
        sha256: {type: string}
        text: {type: string}
    Camera:
      description: Its state is absent if it is not being recorded.
      type: object
      properties:
        name: {type: string}
        state: {type: string}
        nodes: {type: array, items: {type: string}, description: The nodes of a cluster that have it now.}
        streams: {type: array, items: {$ref: "#/components/schemas/Usage"}}
    Usage:
      description: What the archive holds of a stream.
      type: object
      properties:
        camera: {type: string}
        stream: {type: string}
        start_us: {type: integer}
        end_us: {type: integer}
        segments: {type: integer}
        bytes: {type: integer}
    Segment:
      description: A file. An open one is still growing.
      type: object
      properties:
        camera: {type: string}
        stream: {type: string}
        path: {type: string}
        url: {type: string}
        in_bucket: {type: boolean, description: Only the bucket has it.}
        start_us: {type: integer}
        end_us: {type: integer}
        run: {type: string}
        bytes: {type: integer}
        frames: {type: integer}
        missing_frames: {type: integer}
        damaged_frames: {type: integer}
        video: {type: string}
        audio: {type: string}
        time_source: {type: string}
        basis: {type: string}
        offset_us: {type: integer, description: What has been taken off the video's times.}
        stamps: {$ref: "#/components/schemas/Stamps"}
        audio_stamps: {$ref: "#/components/schemas/Stamps"}
        error_bound_us: {type: integer, description: The most that a time is off. It is the greater of the next two.}
        late_bound_us: {type: integer, description: The most that a time is late.}
        early_bound_us: {type: integer, description: The most that a time is early.}
        wander_bound_us: {type: integer, description: The most that a frame's error is from one constant for its run.}
        relative_time: {type: boolean}
        host_synced: {type: boolean}
        recovered: {type: boolean}
        origin_us: {type: integer, description: "The start that it was recorded with. With its run, it tells the segment for good."}
        open: {type: boolean}
        kept: {type: boolean}
        node: {type: string, description: The other node of a cluster that has the file.}
    Stamps:
      description: How the camera stamps a track. It is absent if that is not known.
      type: string
      examples: [steady, on-tick, on-fetch, counted]
    Clip:
      description: zero_us is the capture time of timestamp zero, key_us that of the last key frame, and follows says that there is no break since the clip before.
      type: object
      properties:
        codec: {type: string}
        header_bytes: {type: integer}
        zero_us: {type: integer}
        start_us: {type: integer}
        next_us: {type: integer}
        key_us: {type: integer}
        follows: {type: boolean}
        damaged: {type: array, items: {$ref: "#/components/schemas/Damage"}}
        error_bound_us: {type: integer, description: The most that a time is off. It is the greater of the next two.}
        late_bound_us: {type: integer, description: The most that a time is late.}
        early_bound_us: {type: integer, description: The most that a time is early.}
        wander_bound_us: {type: integer, description: The most that a frame's error is from one constant for its run.}
        bound_text: {type: string, description: The bound in plain words.}
        bound_advice: {type: string, description: "How to measure the camera's constant delay, if that is most of the bound."}
        node: {type: string, description: The node of a cluster that recorded it.}
        shared_bound_us: {type: integer, description: The bound that holds beside footage of another node.}
        constant: {type: string, description: "How the picture's constant delay is known: unmeasured, set, screen, scene, reports or device."}
        constant_since_us: {type: integer, description: When it was measured.}
        constant_stale: {type: boolean, description: The camera's set-up has changed since.}
        constant_text: {type: string, description: The same in plain words.}
        group: {type: string, description: Cameras of one group are late by one unknown constant.}
        group_bound_us: {type: integer, description: The most that the camera's constant is from that of its group.}
    Thumbnail:
      description: at_us is the time of the key frame. Any time from from_us up to to_us gives the same picture.
      type: object
      properties:
        stream: {type: string}
        at_us: {type: integer}
        from_us: {type: integer}
        to_us: {type: integer}
    Strip:
      description: One camera's activity. Ask again while any is pending. Files or their sound could not be read in unread.
      type: object
      properties:
        camera: {type: string}
        activity: {type: array, items: {$ref: "#/components/schemas/Activity"}}
        pending: {type: array, items: {$ref: "#/components/schemas/Stretch"}}
        unread: {type: array, items: {$ref: "#/components/schemas/Stretch"}}
    Activity:
      description: |
        picture and sound say how much stood out, from 0 for nothing to 100. In a strip, stretches that start within
        the same 3000th of the range are given as one, and active_us is their total length. A search gives the camera.
      type: object
      properties:
        camera: {type: string}
        start_us: {type: integer}
        end_us: {type: integer}
        picture: {type: integer}
        sound: {type: integer}
        active_us: {type: integer}
    Stretch:
      description: A stretch of time.
      type: object
      properties:
        start_us: {type: integer}
        end_us: {type: integer}
    Observation:
      description: Positive ppm is a fast camera.
      type: object
      properties:
        at_us: {type: integer}
        video_ppm: {type: [number, "null"]}
        audio_ppm: {type: [number, "null"]}
        camera_offset_us: {type: [number, "null"]}
        round_trip_us: {type: number}
        error_bound_us: {type: integer, description: The most that a time is off. It is the greater of the next two.}
        late_bound_us: {type: integer, description: The most that a time is late.}
        early_bound_us: {type: integer, description: The most that a time is early.}
        wander_bound_us: {type: integer, description: The most that a frame's error is from one constant for its run.}
    Timeline:
      description: Spans are segments, or for a range of over 6 hours, hours.
      type: object
      properties:
        now_us: {type: integer}
        cameras: {type: array, items: {$ref: "#/components/schemas/Row"}}
    Row:
      description: One camera of a timeline.
      type: object
      properties:
        camera: {type: string}
        spans: {type: array, items: {$ref: "#/components/schemas/Span"}}
        gaps: {type: array, items: {$ref: "#/components/schemas/Gap"}}
        events: {type: array, items: {$ref: "#/components/schemas/Event"}}
        damaged: {type: array, items: {$ref: "#/components/schemas/Damage"}}
    Damage:
      description: A stretch in which lost packets have damaged the picture.
      type: object
      properties:
        start_us: {type: integer}
        end_us: {type: integer}
    Drop:
      description: What a stream has lost or discarded for one reason since the recorder started, and what to try.
      type: object
      properties:
        track: {type: string}
        reason: {type: string}
        unit: {type: string}
        count: {type: integer}
        what: {type: string}
        advice: {type: string}
        routine: {type: boolean}
    Span:
      description: Footage.
      type: object
      properties:
        start_us: {type: integer}
        end_us: {type: integer}
        time_source: {type: string}
        basis: {type: string}
        offset_us: {type: integer, description: What has been taken off the video's times.}
        stamps: {$ref: "#/components/schemas/Stamps"}
        audio_stamps: {$ref: "#/components/schemas/Stamps"}
        error_bound_us: {type: integer, description: The most that a time is off. It is the greater of the next two.}
        late_bound_us: {type: integer, description: The most that a time is late.}
        early_bound_us: {type: integer, description: The most that a time is early.}
        wander_bound_us: {type: integer, description: The most that a frame's error is from one constant for its run.}
        bound_text: {type: string, description: The bound in plain words.}
        bound_advice: {type: string, description: "How to measure the camera's constant delay, if that is most of the bound."}
        relative_time: {type: boolean}
        host_synced: {type: boolean}
        node: {type: string, description: The node of a cluster that recorded it.}
    Gap:
      description: No footage.
      type: object
      properties:
        start_us: {type: integer}
        end_us: {type: integer}
    Event:
      description: Something that happened to a clock.
      type: object
      properties:
        at_us: {type: integer}
        kind: {type: string}
        track: {type: string}
        size_us: {type: integer}
        detail: {type: string}
        text: {type: string}
    NewMark:
      description: Give at_us, or start_us with end_us, or neither for the present. It can cover at most 31 days.
      type: object
      required: [label]
      additionalProperties: false
      properties:
        label: {type: string, maxLength: 200}
        cameras: {type: array, items: {type: string}, maxItems: 64, description: "All, if none is given."}
        protect: {type: boolean, description: Keeps retention from deleting the footage.}
        at_us: {type: integer}
        start_us: {type: integer}
        end_us: {type: integer}
        before_us: {type: integer, minimum: 0, description: A length by which the mark starts earlier.}
        after_us: {type: integer, minimum: 0, description: A length by which the mark ends later.}
    Mark:
      description: An instant ends where it starts. With no cameras, it is for all.
      type: object
      properties:
        id: {type: string}
        start_us: {type: integer}
        end_us: {type: integer}
        cameras: {type: array, items: {type: string}}
        label: {type: string}
        protect: {type: boolean}
        created_us: {type: integer}
        shift_us: {type: integer, description: How far genlock retime has moved it with its footage.}
        former_places:
          type: array
          description: Where it was before it was moved. It protects those times too.
          items: {type: object, properties: {start_us: {type: integer}, end_us: {type: integer}}}
        former_cameras: {type: array, items: {type: string}, description: The old names of its renamed cameras.}
        event: {type: boolean, description: "It is a camera's own event, whose kind is the label."}
        dated_by: {type: string, enum: [camera, arrival], description: What an event's times rest on.}
    Marks:
      description: The total counts all that were found, whatever the limit.
      type: object
      properties:
        marks: {type: array, items: {$ref: "#/components/schemas/Mark"}}
        total: {type: integer}
        kinds: {type: array, items: {type: string}, description: Those of all events in the range.}
        unreadable: {type: array, items: {type: string}, description: Why some marks' files cannot be read.}
    Health:
      description: Streams are empty if no recorder is running.
      type: object
      properties:
        now_us: {type: integer}
        login: {type: boolean}
        recorder_running: {type: boolean}
        cluster: {$ref: "#/components/schemas/Cluster"}
        streams: {type: array, items: {$ref: "#/components/schemas/Stream"}}
        disk: {$ref: "#/components/schemas/Disk"}
        disk_error: {type: string}
        bucket: {$ref: "#/components/schemas/Bucket"}
        bucket_error: {type: string, description: Why footage that only the bucket has may be missing.}
    Bucket:
      description: How the recorder's uploads are going. The counts start with the recorder.
      type: object
      properties:
        waiting_segments: {type: integer}
        waiting_bytes: {type: integer}
        oldest_waiting_us: {type: integer}
        backlog_age_s: {type: number}
        uploaded_segments: {type: integer}
        uploaded_bytes: {type: integer}
        lost_segments: {type: integer, description: Deleted by retention before they were uploaded.}
        problem: {type: string}
        problem_for_s: {type: number}
    Disk:
      description: days_left is the free space over the bytes a day, without retention.
      type: object
      properties:
        free_bytes: {type: integer}
        total_bytes: {type: integer}
        archive_bytes: {type: integer}
        protected_bytes: {type: integer, description: The part that marks keep from retention.}
        bytes_per_day: {type: number}
        days_left: {type: number}
    Cluster:
      description: The node that answers, and all nodes. A clock's offset and skew are against the leader's.
      type: object
      properties:
        node: {type: string}
        leader: {type: string}
        connected: {type: boolean, description: Whether the node is in touch with etcd.}
        clock_offset_us: {type: integer}
        clock_skew_us: {type: integer}
        problems: {type: array, items: {type: string}}
        unrecorded: {type: array, items: {$ref: "#/components/schemas/Unrecorded"}}
        nodes: {type: array, items: {$ref: "#/components/schemas/Node"}}
    Unrecorded:
      description: A camera that no node has recorded for some seconds.
      type: object
      properties:
        camera: {type: string}
        for_s: {type: number}
    Node:
      description: A node of a cluster. It has an error if it does not answer.
      type: object
      properties:
        name: {type: string}
        address: {type: string}
        error: {type: string}
        cameras: {type: integer}
        clock_offset_us: {type: integer}
        clock_skew_us: {type: integer}
        problems: {type: array, items: {type: string}}
    Stream:
      description: The state is connecting, recording, undecodable, down, asleep or off schedule. Counts are of what reached the disk.
      type: object
      properties:
        camera: {type: string}
        stream: {type: string}
        state: {type: string}
        node: {type: string}
        since_us: {type: integer}
        last_error: {type: string}
        format: {type: string}
        fps: {type: number}
        bitrate: {type: number}
        frames: {type: integer}
        bytes: {type: integer}
        gaps: {type: integer}
        reconnects: {type: integer}
        damaged_frames: {type: integer}
        dropped: {type: array, items: {$ref: "#/components/schemas/Drop"}}
        last_frame_us: {type: integer}
        last_write_age_s: {type: number}
        undecodable: {type: string, description: Why the video did not play when it was last tried.}
        sound:
          description: Absent if the stream has never had sound. for_s is how long it has been missing, or else unbroken.
          type: object
          properties:
            missing: {type: boolean}
            cause: {type: string}
            for_s: {type: number}
            failures: {type: integer}
        events:
          description: On the main stream of a camera with events = true. The count runs from the start of the recorder.
          type: object
          properties:
            route: {type: string, enum: [metadata, pullpoint]}
            count: {type: integer}
            problem: {type: string}
        time: {type: object, description: The time fields of a timing record.}
        constant: {type: string, description: "How the picture's constant delay is known: unmeasured, set, screen, scene, reports or device."}
        constant_since_us: {type: integer, description: When it was measured.}
        constant_stale: {type: boolean, description: The camera's set-up has changed since.}
        constant_text: {type: string, description: The same in plain words.}
        group: {type: string, description: Cameras of one group are late by one unknown constant.}
        group_bound_us: {type: integer, description: The most that the camera's constant is from that of its group.}
        constant_confirmed_us: {type: integer, description: When the scene last agreed with the measured offset.}
        bound_text: {type: string, description: The bound in plain words.}
        bound_advice: {type: string, description: "How to measure the camera's constant delay, if that is most of the bound."}
