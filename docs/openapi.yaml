# Written by `npm run record` from the routes' schemas.
openapi: 3.1.0
info:
  title: signalbox
  version: "1"
  description: Zones, their status and metrics. Times are Unix seconds. HEAD works wherever GET does. Any route answers
    403 to a foreign Host or Origin, and 405 to another method. Later releases may add fields.
  license:
    name: MIT
    identifier: MIT
servers:
  - url: http://127.0.0.1:8053
security:
  - token: []
paths:
  /v1/status:
    get:
      operationId: getOverview
      summary: Counts over all zones, and the faults that belong to none
      responses:
        "200":
          description: The counts
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Overview"
        "401":
          $ref: "#/components/responses/Unauthorized"
  /v1/zones:
    get:
      operationId: listZones
      summary: One page of zones, in the order of their names as text
      parameters:
        - name: search
          in: query
          description: A part of the name
          schema:
            default: ""
            type: string
            maxLength: 255
        - name: state
          in: query
          schema:
            $ref: "#/components/schemas/State"
        - name: blocked
          in: query
          description: Whether any step needs a person
          schema:
            type: boolean
        - name: after
          in: query
          description: The `next` of the page before
          schema:
            default: ""
            type: string
        - name: limit
          in: query
          schema:
            default: 100
            type: integer
            minimum: 1
            maximum: 1000
      responses:
        "200":
          description: The page
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/ZonePage"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
  /v1/zones/{zone}:
    get:
      operationId: getZone
      summary: The zone's file, octet for octet
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
        - name: If-None-Match
          in: header
          description: Only if the file has none of these tags, or with `*` if it does not exist
          schema:
            type: string
      responses:
        "200":
          description: The file
          headers:
            ETag:
              description: A strong tag for the file's octets
              schema:
                type: string
          content:
            text/plain:
              schema:
                type: string
        "304":
          description: The file has a tag that If-None-Match names
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "409":
          $ref: "#/components/responses/Conflict"
        "503":
          $ref: "#/components/responses/Loading"
    put:
      operationId: putZone
      summary: Check zone-file text, and make it the zone's file
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
        - name: If-Match
          in: header
          description: Only if the file has one of these tags, or with `*` if it exists
          schema:
            type: string
        - name: If-None-Match
          in: header
          description: Only if the file has none of these tags, or with `*` if it does not exist
          schema:
            type: string
      requestBody:
        required: true
        description: Up to 64 MiB, without $INCLUDE. Content-Type is not looked at.
        content:
          text/plain:
            schema:
              type: string
      responses:
        "200":
          description: The file is on disk, durably. The status is 201 if the zone had none
          headers:
            ETag:
              description: A strong tag for the file's octets
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Stored"
        "201":
          description: The file is on disk, durably. The status is 201 if the zone had none
          headers:
            ETag:
              description: A strong tag for the file's octets
              schema:
                type: string
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Stored"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "409":
          $ref: "#/components/responses/Conflict"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "413":
          $ref: "#/components/responses/BodyRefused"
        "415":
          $ref: "#/components/responses/BodyRefused"
        "422":
          $ref: "#/components/responses/BadText"
        "503":
          $ref: "#/components/responses/Loading"
        "507":
          $ref: "#/components/responses/NotStored"
    delete:
      operationId: deleteZone
      summary: Remove the zone's file. Its keys and history are kept
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
        - name: If-Match
          in: header
          description: Only if the file has one of these tags, or with `*` if it exists
          schema:
            type: string
      responses:
        "204":
          description: The file is gone, durably, and the zone is withdrawn
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "409":
          $ref: "#/components/responses/Conflict"
        "412":
          $ref: "#/components/responses/PreconditionFailed"
        "503":
          $ref: "#/components/responses/Loading"
        "507":
          $ref: "#/components/responses/NotStored"
  /v1/zones/{zone}/status:
    get:
      operationId: getZoneStatus
      summary: Where the zone stands, as `signalbox status ZONE --json` has it
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
      responses:
        "200":
          description: The status
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/ZoneStatus"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "503":
          $ref: "#/components/responses/Loading"
  /v1/zones/{zone}/ds:
    get:
      operationId: getDs
      summary: The DS records to give the parent, and those that it has
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
      responses:
        "200":
          description: The records
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Ds"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "503":
          $ref: "#/components/responses/Loading"
  /v1/zones/{zone}/chain:
    get:
      operationId: getChain
      summary: The links from the parent's DS through the signals to the keys
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
      responses:
        "200":
          description: The chain of trust
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/Chain"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "503":
          $ref: "#/components/responses/Loading"
  /metrics:
    get:
      operationId: getMetrics
      summary: Prometheus metrics
      responses:
        "200":
          description: The metrics
          content:
            text/plain:
              schema:
                type: string
        "401":
          $ref: "#/components/responses/Unauthorized"
  /healthz:
    get:
      operationId: getHealth
      summary: Whether the process responds
      security: []
      responses:
        "200":
          description: It does
          content:
            application/json:
              schema:
                type: object
                properties:
                  alive:
                    type: boolean
                    const: true
                required:
                  - alive
  /readyz:
    get:
      operationId: getReadiness
      summary: Whether the first load is over, and the server is not stopping
      security: []
      responses:
        "200":
          description: Ready with 200, and not with 503
          content:
            application/json:
              schema:
                type: object
                properties:
                  ready:
                    type: boolean
                required:
                  - ready
        "503":
          description: Ready with 200, and not with 503
          content:
            application/json:
              schema:
                type: object
                properties:
                  ready:
                    type: boolean
                required:
                  - ready
  /:
    get:
      operationId: getDashboard
      summary: The dashboard
      security: []
      responses:
        "200":
          description: The file
          content:
            text/html:
              schema:
                type: string
  /dashboard.js:
    get:
      operationId: getDashboardScript
      summary: The dashboard's script
      security: []
      responses:
        "200":
          description: The file
          content:
            text/javascript:
              schema:
                type: string
  /dashboard.css:
    get:
      operationId: getDashboardStyle
      summary: The dashboard's style
      security: []
      responses:
        "200":
          description: The file
          content:
            text/css:
              schema:
                type: string
  /icon.svg:
    get:
      operationId: getDashboardIcon
      summary: The dashboard's icon
      security: []
      responses:
        "200":
          description: The file
          content:
            image/svg+xml:
              schema:
                type: string
  /v1/zones/{zone}/roll:
    post:
      operationId: startRoll
      summary: Start a key rollover, as `signalbox key roll` does
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
      requestBody:
        required: false
        content:
          application/json:
            schema:
              type: object
              properties:
                role:
                  description: Replace only this one of split keys
                  type: string
                  enum:
                    - ksk
                    - zsk
                algorithm:
                  type: string
                  enum:
                    - ecdsap256sha256
                    - ed25519
                    - ecdsap384sha384
                    - ed448
                    - rsasha256
                    - rsasha512
                emergency:
                  description: The key has leaked
                  type: boolean
              additionalProperties: false
      responses:
        "202":
          description: The rollover has begun. Follow the `rollover` step of the status
          content:
            application/json:
              schema:
                type: object
                properties:
                  zone:
                    type: string
                  lines:
                    type: array
                    items:
                      type: string
                required:
                  - zone
                  - lines
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "409":
          $ref: "#/components/responses/Conflict"
        "413":
          $ref: "#/components/responses/BodyRefused"
        "415":
          $ref: "#/components/responses/BodyRefused"
        "503":
          $ref: "#/components/responses/Loading"
  /v1/zones/{zone}/resume:
    post:
      operationId: resume
      summary: Ask the parent for our DS again after someone has changed it, as `signalbox key resume` does
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
      responses:
        "202":
          description: The pause is over. Follow the status
          content:
            application/json:
              schema:
                type: object
                properties:
                  zone:
                    type: string
                  lines:
                    type: array
                    items:
                      type: string
                required:
                  - zone
                  - lines
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "409":
          $ref: "#/components/responses/Conflict"
        "503":
          $ref: "#/components/responses/Loading"
  /v1/zones/{zone}/history:
    get:
      operationId: getHistory
      summary: The zone's last 100 events, oldest first, even after its removal
      parameters:
        - name: zone
          in: path
          description: In any letter case, in Unicode or not, with or without the final dot
          schema:
            type: string
          required: true
      responses:
        "200":
          description: The events
          content:
            application/json:
              schema:
                $ref: "#/components/schemas/History"
        "400":
          $ref: "#/components/responses/BadRequest"
        "401":
          $ref: "#/components/responses/Unauthorized"
        "404":
          $ref: "#/components/responses/NotFound"
        "503":
          $ref: "#/components/responses/Loading"
components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
  responses:
    BadRequest:
      description: The zone's name, a parameter or the JSON is malformed
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    Unauthorized:
      description: The token is missing or wrong
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    NotFound:
      description: There is no such zone
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    Conflict:
      description: This cannot be done to the zone as it stands
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    PreconditionFailed:
      description: If-Match or If-None-Match does not hold. Nothing has changed
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    BodyRefused:
      description: The body is too large (413), or compressed (415)
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    BadText:
      description: The text has errors, which are in `diagnostics`. Nothing has changed
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    Loading:
      description: The first load of zones is not over. Retry-After says when to try again
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
    NotStored:
      description: The disk is full or not writable, or the zones directory is gone
      content:
        application/json:
          schema:
            $ref: "#/components/schemas/Error"
  schemas:
    Overview:
      type: object
      properties:
        ready:
          type: boolean
        alerts:
          type: array
          items:
            type: string
        asOf:
          type: number
          description: Every zone has been looked at since then
        zones:
          type: integer
        states:
          type: object
          additionalProperties:
            type: integer
          description: The zones in each state
        blocked:
          type: integer
          description: Zones with any step that needs a person
        failingLoads:
          type: integer
          description: Zones whose newest contents are not served
        stuckDelegations:
          type: integer
          description: Zones whose delegation needs a person
        soonestExpiry:
          anyOf:
            - type: object
              properties:
                zone:
                  type: string
                at:
                  type: number
              required:
                - zone
                - at
            - type: "null"
          description: The first of our signatures to expire
        secondaries:
          description: Those that lag
          type: array
          items:
            type: object
            properties:
              address:
                type: string
              zones:
                type: integer
              lag:
                type: number
                description: The longest in any zone
            required:
              - address
              - zones
              - lag
      required:
        - ready
        - alerts
        - asOf
        - zones
        - states
        - blocked
        - failingLoads
        - stuckDelegations
        - soonestExpiry
        - secondaries
    State:
      type: string
      enum:
        - not-loaded
        - loaded
        - signed
        - cds-published
        - signalled
        - consistent
        - notified
        - secure
      description: The last step that is done
    Step:
      type: object
      properties:
        name:
          type: string
        state:
          type: string
          enum:
            - done
            - waiting
            - blocked
            - skipped
          description: "`waiting` ends by itself, `blocked` needs a person, and `skipped` does not apply"
        text:
          type: string
        since:
          type: number
        next:
          description: When the wait ends, or is next looked at
          type: number
        remedy:
          type: string
        lines:
          type: array
          items:
            type: string
        data:
          type: object
          additionalProperties: {}
      required:
        - name
        - state
        - text
    ZonePage:
      type: object
      properties:
        total:
          type: integer
          description: How many match, on all pages together
        zones:
          type: array
          items:
            type: object
            properties:
              zone:
                type: string
              state:
                $ref: "#/components/schemas/State"
              serial:
                anyOf:
                  - type: integer
                  - type: "null"
              source:
                type: string
                description: The plugin that offers the zone
              pending:
                anyOf:
                  - $ref: "#/components/schemas/Step"
                  - type: "null"
                description: The first blocked step, or else the first that waits, in short
            required:
              - zone
              - state
              - serial
              - source
              - pending
        next:
          description: Null on the last page
          type:
            - string
            - "null"
      required:
        - total
        - zones
        - next
    Diagnostic:
      type: object
      properties:
        severity:
          type: string
          enum:
            - error
            - warning
            - note
        message:
          type: string
        remedy:
          type: string
        file:
          type: string
        line:
          type: integer
        column:
          type: integer
        excerpt:
          description: The line, parted at the column
          type: object
          properties:
            before:
              type: string
            after:
              type: string
          required:
            - before
            - after
      required:
        - severity
        - message
        - file
        - line
        - column
    ZoneStatus:
      type: object
      properties:
        zone:
          type: string
        state:
          $ref: "#/components/schemas/State"
        serial:
          anyOf:
            - type: integer
            - type: "null"
        source:
          type: string
          description: The plugin that offers the zone
        steps:
          type: array
          items:
            $ref: "#/components/schemas/Step"
      required:
        - zone
        - state
        - serial
        - source
        - steps
    Stored:
      type: object
      properties:
        zone:
          type: string
        diagnostics:
          type: array
          items:
            $ref: "#/components/schemas/Diagnostic"
        status:
          anyOf:
            - $ref: "#/components/schemas/ZoneStatus"
            - type: "null"
      required:
        - zone
        - diagnostics
        - status
    Ds:
      type: object
      properties:
        zone:
          type: string
        wanted:
          description: RDATA for the registrar. Empty while a DS would not be safe, and when none is wanted
          type: array
          items:
            type: string
        warning:
          description: Present where no resolver checks the delegation before the DS is given
          type: string
        parent:
          anyOf:
            - type: object
              properties:
                onAll:
                  description: On every server of the parent
                  type: array
                  items:
                    type: string
                onAny:
                  description: On at least one
                  type: array
                  items:
                    type: string
                via:
                  type: string
                  enum:
                    - hosted
                    - dns
                    - operator
                since:
                  type: number
              required:
                - onAll
                - onAny
                - via
                - since
            - type: "null"
          description: Null until the parent has been seen
      required:
        - zone
        - wanted
        - parent
    ChainDs:
      type: object
      properties:
        tag:
          type: integer
        text:
          type: string
        key:
          anyOf:
            - type: integer
            - type: "null"
          description: The index in `keys` of the key that it matches, since tags can collide
        onAll:
          description: For a DS, whether every server of the parent has it
          type: boolean
      required:
        - tag
        - text
        - key
    Chain:
      type: object
      properties:
        zone:
          type: string
        parentDs:
          anyOf:
            - type: array
              items:
                $ref: "#/components/schemas/ChainDs"
            - type: "null"
        nameservers:
          type: array
          items:
            type: object
            properties:
              host:
                type: string
              signal:
                description: The signaling name, while we publish it
                type:
                  - string
                  - "null"
              view:
                type: string
                enum:
                  - agrees
                  - differs
                  - unknown
                description: How what it serves compares with ours
              problems:
                type: array
                items:
                  type: string
            required:
              - host
              - signal
              - view
              - problems
        cds:
          type: array
          items:
            $ref: "#/components/schemas/ChainDs"
        keys:
          description: The DNSKEY RRset
          type: array
          items:
            type: object
            properties:
              tag:
                type: integer
              role:
                type: string
                enum:
                  - csk
                  - ksk
                  - zsk
              algorithm:
                type: string
            required:
              - tag
              - role
              - algorithm
      required:
        - zone
        - parentDs
        - nameservers
        - cds
        - keys
    History:
      type: object
      properties:
        zone:
          type: string
        events:
          type: array
          items:
            type: object
            properties:
              id:
                type: string
              zone:
                type: string
              time:
                type: number
              type:
                type: string
              level:
                type: string
                enum:
                  - info
                  - warn
              message:
                type: string
              data:
                type: object
                additionalProperties: {}
            required:
              - id
              - zone
              - time
              - type
              - level
              - message
      required:
        - zone
        - events
    Error:
      type: object
      properties:
        error:
          type: string
        remedy:
          type: string
        diagnostics:
          type: array
          items:
            $ref: "#/components/schemas/Diagnostic"
      required:
        - error
