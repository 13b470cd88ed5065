# One Levee server with its data on a volume, at levee:6379. It meets the restricted Pod Security
# level. The pod waits for a Secret that is not in this file, so that there is no default password.
# docs/deployment.md has the commands, also for OpenShift.
apiVersion: v1
kind: Service
metadata:
  name: levee
  labels:
    app.kubernetes.io/name: levee
spec:
  selector:
    app.kubernetes.io/name: levee
  ports:
    - name: redis
      port: 6379
      targetPort: redis
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: levee
  labels:
    app.kubernetes.io/name: levee
spec:
  serviceName: levee
  # A second pod would have other keys behind the same Service.
  replicas: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: levee
  template:
    metadata:
      labels:
        app.kubernetes.io/name: levee
    spec:
      automountServiceAccountToken: false
      # They would add variables that start with LEVEE_, as settings do.
      enableServiceLinks: false
      # Time for the snapshot that is taken on the way out.
      terminationGracePeriodSeconds: 60
      securityContext:
        # The user is the image's, 999, unless the cluster picks one.
        runAsNonRoot: true
        # Makes the volume writable. OpenShift picks its own group, and refuses this line.
        fsGroup: 999
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: levee
          image: levee
          imagePullPolicy: IfNotPresent
          args: ["--appendonly", "yes"]
          env:
            - name: LEVEE_REQUIREPASS_FILE
              value: /etc/levee/secret/password
          ports:
            - name: redis
              containerPort: 6379
          # A server that is loading is alive but not ready, so no load is too long for the probes.
          readinessProbe:
            exec:
              command: ["levee-health"]
            periodSeconds: 5
            timeoutSeconds: 5
          livenessProbe:
            exec:
              command: ["levee-health", "--live"]
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          # maxmemory becomes 75% of the memory limit. One core serves, and a save uses another.
          resources:
            requests:
              cpu: 250m
              memory: 1Gi
            limits:
              cpu: "2"
              memory: 1Gi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: ["ALL"]
          volumeMounts:
            - name: data
              mountPath: /data
            - name: secret
              mountPath: /etc/levee/secret
              readOnly: true
      volumes:
        - name: secret
          secret:
            secretName: levee
            optional: false
  volumeClaimTemplates:
    - metadata:
        name: data
      spec:
        accessModes: ["ReadWriteOnce"]
        resources:
          requests:
            # The snapshot and the log, each beside its successor while that is written.
            storage: 5Gi
