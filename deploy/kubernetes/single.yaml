# One server, with its jobs on a volume.
#
#   kubectl create secret generic bolza --from-file=tokens=deploy/tokens
#   kubectl apply -f deploy/kubernetes/single.yaml
apiVersion: v1
kind: Service
metadata: {name: bolza}
spec:
  selector: {app: bolza}
  ports:
    - {name: grpc, port: 50051}
    - {name: http, port: 8080}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: bolza}
spec:
  serviceName: bolza
  replicas: 1  # For more, see cluster.yaml.
  selector:
    matchLabels: {app: bolza}
  template:
    metadata:
      labels: {app: bolza}
    spec:
      enableServiceLinks: false  # They would add BOLZA_* variables.
      automountServiceAccountToken: false
      terminationGracePeriodSeconds: 35  # Longer than the server's drain.
      securityContext: {runAsNonRoot: true, fsGroup: 10001}
      containers:
        - name: bolza
          image: bolza:0.1.0  # Where you pushed deploy/Dockerfile's image.
          env:
            - {name: BOLZA_TOKENS, value: /secrets/tokens}
            - {name: BOLZA_RETENTION, value: 30d}
          ports:
            - {name: grpc, containerPort: 50051}
            - {name: http, containerPort: 8080}
          # The server takes its threads and its memory limit from these.
          resources:
            limits: {cpu: "2", memory: 4Gi}
          readinessProbe:
            httpGet: {path: /healthz, port: http}
            periodSeconds: 5
          livenessProbe:
            tcpSocket: {port: grpc}
            initialDelaySeconds: 60
          securityContext:
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: secrets, mountPath: /secrets, readOnly: true}
            - {name: data, mountPath: /data}
      volumes:
        - {name: secrets, secret: {secretName: bolza}}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
