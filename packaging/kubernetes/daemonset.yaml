# Build the image from the Dockerfile, push it to your registry, and name it below.
# The namespace must allow host mounts: Pod Security level "privileged".
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: cpstatd
  labels:
    app.kubernetes.io/name: cpstatd
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: cpstatd
  updateStrategy:
    type: RollingUpdate
    rollingUpdate:
      maxUnavailable: 10%
  template:
    metadata:
      labels:
        app.kubernetes.io/name: cpstatd
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "10277"
    spec:
      # So that node_uname_info has the node's name, and the target its address.
      hostNetwork: true
      automountServiceAccountToken: false
      enableServiceLinks: false
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      securityContext:
        runAsNonRoot: true
        runAsUser: 65534
        runAsGroup: 65534
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: cpstatd
          image: registry.example/cpstatd:latest
          args:
            - --web.listen-address=:10277
            - --path.procfs=/host/proc
            - --path.sysfs=/host/sys
          ports:
            - name: metrics
              containerPort: 10277
          readinessProbe:
            httpGet:
              path: /-/ready
              port: metrics
          livenessProbe:
            httpGet:
              path: /-/healthy
              port: metrics
            timeoutSeconds: 5
            failureThreshold: 6
          # No CPU limit: a throttled sampler would miss the bursts that it is there for.
          resources:
            requests:
              cpu: 20m
              memory: 32Mi
            limits:
              memory: 128Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - name: proc
              mountPath: /host/proc
              readOnly: true
            - name: sys
              mountPath: /host/sys
              readOnly: true
              mountPropagation: HostToContainer
            # Above the runtime folder, which cpstatd refuses if all can write to it.
            - name: run
              mountPath: /run
      volumes:
        - name: proc
          hostPath:
            path: /proc
        - name: sys
          hostPath:
            path: /sys
        - name: run
          emptyDir:
            medium: Memory
